"""How the tests and the pictures start a headless browser, which stays offline. Needs selenium."""

import contextlib
import os
import shutil
from collections.abc import Iterator
from typing import Any

# Each browser's program, under any of its names, and its driver.
_PROGRAMS = {
    "chromium": (("chromium", "chromium-browser"), "chromedriver"),
    "firefox": (("firefox-esr", "firefox"), "geckodriver"),
}
BROWSERS = tuple(_PROGRAMS)


def find_programs(name: str) -> tuple[str, str] | None:
    """Return the paths of a browser and of its driver, if both are on PATH."""
    names, driver_name = _PROGRAMS[name]
    browser = next(filter(None, map(shutil.which, names)), None)
    driver = shutil.which(driver_name)
    return (browser, driver) if browser and driver else None


@contextlib.contextmanager
def open_driver(name: str) -> Iterator[Any]:
    """Start a browser. Selenium is given both programs, so it downloads nothing."""
    from selenium import webdriver

    programs = find_programs(name)
    if programs is None:
        raise SystemExit(f"Put {name} and {_PROGRAMS[name][1]} on PATH.")
    browser, driver = programs
    if name == "chromium":
        options = webdriver.ChromeOptions()
        for flag in ("--headless", "--disable-gpu", "--disable-quic", "--disable-component-update"):
            options.add_argument(flag)
        options.add_argument("--host-resolver-rules=MAP * ~NOTFOUND")
        options.add_argument("--hide-scrollbars")
        if hasattr(os, "geteuid") and os.geteuid() == 0:
            options.add_argument("--no-sandbox")  # with its sandbox, it refuses to start as root
        start = webdriver.Chrome
        service = webdriver.ChromeService(driver)
    else:
        options = webdriver.FirefoxOptions()
        options.add_argument("-headless")
        options.set_preference("network.dns.disabled", True)
        options.set_preference("network.proxy.type", 0)
        start = webdriver.Firefox
        service = webdriver.FirefoxService(driver)
    options.binary_location = browser
    options.enable_bidi = True
    with start(options=options, service=service) as opened:
        yield opened


def resize(driver: Any, width: int, height: int) -> None:
    """Set the size of the page itself, which may be narrower than any window."""
    driver.browsing_context.set_viewport(
        context=driver.current_window_handle, viewport={"width": width, "height": height}
    )
