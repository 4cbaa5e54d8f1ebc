"""A headless Chromium that stays off the network."""

import os
import shutil
import tempfile
from contextlib import contextmanager

_FLAGS = (
    *("--headless", "--disable-gpu", "--disable-quic", "--no-first-run", "--disable-sync"),
    *("--disable-background-networking", "--disable-component-update", "--hide-scrollbars"),
    *("--disable-dev-shm-usage", "--no-proxy-server"),
    "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
)


def programs():
    """The browser and its driver, or None. Selenium would download what it is not given."""
    names = "chromium", "chromium-browser", "google-chrome"
    found = next(filter(None, map(shutil.which, names)), None), shutil.which("chromedriver")
    return found if all(found) else None


@contextmanager
def chromium():
    from selenium import webdriver

    options = webdriver.ChromeOptions()
    options.binary_location, driver = programs()
    options.set_capability("goog:loggingPrefs", {"browser": "ALL"})
    as_root = hasattr(os, "geteuid") and os.geteuid() == 0
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as profile:
        for flag in *_FLAGS, f"--user-data-dir={profile}", *["--no-sandbox"] * as_root:
            options.add_argument(flag)
        with webdriver.Chrome(options, webdriver.ChromeService(driver)) as browser:
            yield browser


def resize(browser, width, height=800):
    metrics = {"width": width, "height": height, "deviceScaleFactor": 1, "mobile": width < 600}
    browser.execute_cdp_cmd("Emulation.setDeviceMetricsOverride", metrics)


def overflowing(browser, width):
    """The page's elements that reach past its sides."""
    script = """
    return [...document.querySelectorAll('main *')].filter(each => {
      const box = each.getBoundingClientRect();
      return box.width && (box.left < 0 || box.right > arguments[0]);
    }).map(each => each.outerHTML.slice(0, 80));
    """
    return browser.execute_script(script, width)
