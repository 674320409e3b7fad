"""Reading and working the dashboard as a user does."""

from pathlib import Path

from playwright.sync_api import expect

from tests.services import wait_for

_ACCENT_PIXELS = """canvas => {
  const { data } = canvas.getContext("2d").getImageData(0, 0, canvas.width, canvas.height);
  return data.filter((blue, at) => at % 4 === 2 && blue > data[at - 2] + 80).length;
}"""


def press(page, name):
    page.get_by_role("button", name=name).click()


def section(page, title):
    return page.get_by_role("region", name=title, exact=True)


def rows(page, title):
    return section(page, title).locator("tbody tr")


def cells(row):
    row.wait_for()
    return row.locator("td").all_inner_texts()


def figure(page, label):
    return page.locator(f".figures dt:text-is('{label}') + dd")


def bounds(text):
    return [float(end) for end in text.replace("−", "-").strip("[]").split(",")]


def expect_within(cell, exact, width=1e-3):
    """The cell comes to show a narrow interval that holds the exact answer."""
    expect(cell).to_contain_text("[")
    lower, upper = bounds(cell.inner_text())
    assert lower - 1e-12 <= exact <= upper + 1e-12 and upper - lower < width


def expect_to_fit_a_phone(page):
    page.set_viewport_size({"width": 360, "height": 700})
    page.wait_for_function("() => document.documentElement.scrollWidth === 360")


def tooltip(page, title, across, up):
    """What the section's chart says at these shares of its width and height."""
    area = section(page, title).locator(".u-over")
    box = area.bounding_box()
    area.hover(position={"x": across * box["width"], "y": (1 - up) * box["height"]})
    parts = section(page, title).locator(".tooltip > *").all_inner_texts()
    return dict(zip(parts[::2], parts[1::2], strict=True))


def expect_plot(page, title):
    """The section's chart has something drawn in the accent colour."""
    wait_for(lambda: section(page, title).locator("canvas").evaluate(_ACCENT_PIXELS) > 100)


def expect_verdict(page, text):
    expect(page.locator(".verdict")).to_contain_text(text)


def downloaded(page, button):
    with page.expect_download() as download:
        press(page, button)
    return Path(download.value.path()).read_text(encoding="utf-8-sig")


def drop(page, files):
    """Drop files, given as {name: text}, on the first page."""
    transfer = page.evaluate_handle(
        """files => {
          const transfer = new DataTransfer();
          for (const name in files) transfer.items.add(new File([files[name]], name));
          return transfer;
        }""",
        files,
    )
    page.locator(".drop").dispatch_event("drop", {"dataTransfer": transfer})
