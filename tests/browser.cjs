// node browser.cjs SCENARIO PAGE: opens an HTML diff, and fails if it misbehaves or makes a request.
const assert = require("node:assert/strict");
const { execSync } = require("node:child_process");
const { pathToFileURL } = require("node:url");
const { chromium } = require("playwright-core");

const keys = (page) => page.locator("tr.record th").allTextContents();
const text = (page, selector) => page.locator(selector).textContent();
const columns = (page) => page.locator("table").last().locator("thead th").allTextContents();

const scenarios = {
  async filters(page) {
    assert.equal(await text(page, "#count"), "514 of 514 records");
    assert.deepEqual((await keys(page)).slice(0, 2), ['"task-317"', '"task-new"']);
    assert.deepEqual(await page.locator("tr.record").first().locator("ins").allTextContents(), ["1200", "2", "main valve"]);
    assert.ok(!(await columns(page)).includes("tags"));

    await page.keyboard.press("Tab");
    await page.keyboard.type("-31");
    assert.equal((await keys(page)).length, 10);
    await page.fill("#key", "");
    await page.getByRole("button", { name: "status" }).press("Enter");
    assert.equal(await text(page, "#count"), "41 of 514 records");
    await page.locator("#changed").press("Space");
    assert.deepEqual(await keys(page), ['"task-new"']);
    await page.locator("#changed").press("Space");
    await page.selectOption("#field", "");
    await page.locator("#unfold").press("Space");
    assert.ok((await columns(page)).includes("tags"));
    await page.getByRole("button", { name: "Show more" }).press("Enter");
    assert.equal((await keys(page)).length, 200);

    const background = () => page.evaluate(() => getComputedStyle(document.body).backgroundColor);
    const light = await background();
    await page.emulateMedia({ colorScheme: "dark" });
    assert.notEqual(await background(), light);
  },

  async huge(page) {
    assert.equal(await text(page, "#count"), "20,000 of 20,000 records; 101 more records did not fit on this page");
    assert.equal((await keys(page))[0], '"task-317"');
  },

  async long(page) {
    const height = (locator) => locator.first().evaluate((element) => element.offsetHeight);
    assert.ok((await height(page.locator("tr.record"))) < 140);
    assert.equal(await page.locator("tr.record th").first().evaluate((key) => getComputedStyle(key).whiteSpace), "pre");
    await page.getByRole("button", { name: "Show all" }).first().press("Enter");
    assert.ok((await height(page.locator("tr.record"))) > 400);
  },

  async inert(page) {
    await page.check("#unfold");
    assert.equal(await page.locator("img").count(), 0);
    assert.equal(await page.locator("script").count(), 2);
    for (const place of ["h2", "tr.record th", "td.data.faint", "thead th.data", "option"]) {
      assert.ok((await page.locator(place).allTextContents()).join().includes("<img src="), place);
    }
    assert.ok((await columns(page)).includes("__proto__"));
  },
};

(async () => {
  const [scenario, file] = process.argv.slice(2);
  const browser = await chromium.launch({ executablePath: execSync("command -v chromium").toString().trim() });
  try {
    const [page, url, events] = [await browser.newPage(), pathToFileURL(file).href, []];
    page.on("request", (request) => request.url() === url || events.push(request.url()));
    page.on("dialog", (dialog) => events.push(dialog.message()) && dialog.dismiss());
    page.on("pageerror", (error) => events.push(error.message));
    page.on("console", (message) => events.push(message.text()));
    await page.goto(url);
    await scenarios[scenario](page);
    assert.deepEqual(events, []);
  } finally {
    await browser.close();
  }
})();
