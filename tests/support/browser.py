"""A page in a headless browser, used as a reader would use it."""

import pytest

from scripts.browsers import find_programs, open_driver, resize

WIDE = (1100, 800)
NARROW = (390, 800)


def browser_session(name):
    """Yield a browser for a fixture, or skip its tests."""
    pytest.importorskip("selenium")
    if find_programs(name) is None:
        pytest.skip(f"needs {name} and its driver on the PATH")
    with open_driver(name) as driver:
        yield Browser(driver)


class Browser:
    def __init__(self, driver):
        self.driver = driver
        self.errors = []
        driver.script.add_javascript_error_handler(self.errors.append)

    def load(self, address, size=WIDE):
        resize(self.driver, *size)
        # The older `get` can return before Firefox has left the last page.
        context = self.driver.current_window_handle
        self.driver.browsing_context.navigate(context=context, url=address, wait="complete")

    def go_back(self, address):
        """Press Back, and wait until the page with this address is ready."""
        from selenium.webdriver.support.wait import WebDriverWait

        self.driver.back()
        ready = f"location.href === {address!r} && document.readyState === 'complete'"
        WebDriverWait(self.driver, 60, poll_frequency=0.05).until(lambda _: self.run(ready))
        self.settle()

    def run(self, expression):
        return self.driver.execute_script(f"return {expression}")

    def texts(self, selector):
        return self.run(f"[...document.querySelectorAll({selector!r})].map(e => e.textContent)")

    def style(self, selector, name, part=""):
        return self.run(f"getComputedStyle(document.querySelector({selector!r}), {part!r}).{name}")

    def boxes(self, selector):
        return self.run(
            f"[...document.querySelectorAll({selector!r})]"
            ".map(e => e.getBoundingClientRect().toJSON())"
        )

    def broken_words(self, selector):
        """Return the words and numbers that the browser has split over two lines."""
        return self.driver.execute_script(
            """const broken = [];
            for (const cell of document.querySelectorAll(arguments[0])) {
              const texts = document.createTreeWalker(cell, NodeFilter.SHOW_TEXT);
              while (texts.nextNode()) {
                for (const word of texts.currentNode.data.matchAll(/[\\w.]+/g)) {
                  const range = new Range();
                  range.setStart(texts.currentNode, word.index);
                  range.setEnd(texts.currentNode, word.index + word[0].length);
                  if (range.getClientRects().length > 1) broken.push(word[0]);
                }
              }
            }
            return broken;""",
            selector,
        )

    def find(self, selector):
        """Return an element, scrolled clear of the controls at the top."""
        element = self.driver.find_element("css selector", selector)
        self.driver.execute_script(
            "const [e] = arguments; e.closest('#controls') || e.scrollIntoView({block: 'center'})",
            element,
        )
        return element

    def click(self, selector):
        self.find(selector).click()

    def hover(self, selector):
        self._actions().move_to_element(self.find(selector)).perform()

    def select(self, name, value):
        self.click(f"#{name} option[value={value!r}]")

    def search(self, text):
        """Paste a text into the search box."""
        self.driver.execute_script(
            "const box = document.getElementById('find'); box.value = arguments[0];"
            "box.dispatchEvent(new Event('input'))",
            text,
        )

    def press(self, *keys, shift=False):
        """Press keys, of which a name in capitals such as "TAB" is that special key."""
        from selenium.webdriver import Keys

        actions = self._actions()
        if shift:
            actions.key_down(Keys.SHIFT)
        actions.send_keys(*(getattr(Keys, key) if key.isupper() else key for key in keys))
        if shift:
            actions.key_up(Keys.SHIFT)
        actions.perform()

    def settle(self):
        """Wait for two frames to be drawn."""
        self.driver.execute_async_script(
            "requestAnimationFrame(() => requestAnimationFrame(arguments[0]))"
        )

    def accessibility_faults(self):
        """Return what axe-core finds, by WCAG 2.2 AA and by its own best practices."""
        axe = pytest.importorskip("selenium_axe_python").Axe(self.driver)
        axe.inject()
        report = axe.run(options='{rules: {"target-size": {enabled: true}}}')
        return {
            fault["id"]: [node["html"] for node in fault["nodes"][:3]]
            for fault in report["violations"]
        }

    def _actions(self):
        from selenium.webdriver import ActionChains

        return ActionChains(self.driver, duration=0)
