import { text } from "node:stream/consumers";
import type { Browser, BrowserContextOptions, Locator, Page } from "playwright-core";
import { afterAll, beforeAll, describe, expect, onTestFinished, test } from "vitest";
import { uniqueName } from "../support/sandbox.js";
import { type ApiUnderTest, adminKey, apiForThisTest, apiUnderTest, sandboxReplica } from "./api-under-test.js";
import { chromiumPath, launchChromium } from "./browser.js";

const isSkipped = !chromiumPath && !process.env.CI;
if (isSkipped) console.warn("The tests of /ui and /docs are skipped, because chromium is not on PATH.");

let browser: Browser;

/** The test fails if the page throws, breaks its CSP or asks another host for anything. */
async function visit(t: ApiUnderTest, path: string, options?: BrowserContextOptions): Promise<Page> {
  const page = await browser.newPage({ locale: "en-US", reducedMotion: "reduce", ...options });
  const faults: string[] = [];
  page.setDefaultTimeout(60_000);
  page.on("pageerror", (error) => faults.push(error.message));
  page.on("console", (line) => /Content Security|Trusted/.test(line.text()) && faults.push(line.text()));
  page.on(
    "request",
    (request) =>
      /^(data|blob):/.test(request.url()) || request.url().startsWith(t.api.url) || faults.push(request.url()),
  );
  onTestFinished(async () => {
    await page.close();
    expect(faults).toEqual([]);
  });
  await page.goto(t.api.url + path);
  return page;
}

async function signIn(page: Page, key = adminKey): Promise<Page> {
  await page.getByLabel("API key").fill(key);
  await page.keyboard.press("Enter");
  return page;
}

const detailOf = (page: Page): Locator => page.getByRole("region", { name: "Job", exact: true });
const button = (page: Page, name: string): Locator => page.getByRole("button", { name, exact: true });
const listed = (page: Page): Promise<string[]> => page.locator(".job strong").allTextContents();

async function drop(page: Page, name: string, content: string): Promise<void> {
  const dataTransfer = await page.evaluateHandle(
    `{ const data = new DataTransfer(); data.items.add(new File(...${JSON.stringify([[content], name])})); data }`,
  );
  await page.dispatchEvent("main", "drop", { dataTransfer });
}

describe.skipIf(isSkipped)("in Chromium", () => {
  /** The sandbox's worker runs its jobs. */
  let live: ApiUnderTest;
  const owner = uniqueName("visitor");

  beforeAll(async () => {
    const API_KEYS = JSON.stringify([{ name: owner, key: owner }]);
    [browser, live] = await Promise.all([launchChromium(), sandboxReplica({ API_KEYS })]);
  });
  afterAll(() => Promise.all([browser?.close(), live?.close()]));

  test("a wrong key is explained, and a right one opens the empty list until the user signs out", async () => {
    const page = await signIn(await visit(await apiForThisTest(), "/ui/"), "wrong");
    await page.getByText("is not known").waitFor();
    await signIn(page);
    await page.getByText("No jobs yet").waitFor();
    await page.reload();
    await button(page, "Sign out").click();
    await page.getByLabel("API key").waitFor();
    expect(await page.evaluate("sessionStorage.length")).toBe(0);
  });

  test("a dropped file gets a dry run and is loaded, and its job shows its phases and columns", async () => {
    const name = uniqueName();
    const page = await signIn(await visit(live, "/ui"), owner);
    await button(page, "Load a file").waitFor();
    await drop(page, `${name} (1).csv`, "id,<i>note</i>\n1,a\n2,b\n");
    expect(await page.getByLabel("Table", { exact: true }).inputValue()).toBe(`dbo.${name}_1`);

    await page.getByLabel("Table", { exact: true }).fill("a.b.c.d");
    await page.keyboard.press("Enter");
    await page.getByRole("dialog").getByText("it has 4 parts").waitFor();
    await page.getByLabel("Table", { exact: true }).fill(name);
    await button(page, "Dry run").click();
    await detailOf(page).getByRole("heading", { name: "SQL" }).waitFor();
    await page.keyboard.press("n");
    await button(page, "Load").click();

    // The dry run's page stays until the job's has loaded, so only a phase that it lacks shows that the job has got on.
    await expect
      .poll(() => page.locator(".timeline li > :first-child").allTextContents())
      .toEqual(expect.arrayContaining(["Queued", "Staging", "Landing", "Publishing"]));
    await detailOf(page).getByText("Written").waitFor();
    expect(await page.locator(".columns span").allTextContents()).toEqual(["id", "<i>note</i>"]);
    await page.locator(".job", { hasText: "Write · 2 rows in" }).waitFor();
  });

  test("markup in names, errors, rejected rows and results is shown as text, and numbers keep their digits", async () => {
    const api = live.as(owner);
    const markup = "<img src=x onerror=alert(1)>";
    const table = `[${uniqueName()}${markup}]`;
    const rows = [{ n: "9007199254740993", note: markup }, { n: markup }];
    const write = { table, source: { rows }, columns: [{ name: "n", type: "bigint" }] };
    const failed = await api.write(write);
    const partial = await api.write({ ...write, maxRejectedRows: 1 });
    const read = await api.read({ table, format: "csv" });

    const page = await signIn(await visit(live, `/ui#${failed.id}`), owner);
    for (const [{ id }, region] of [
      [failed, "Findings"],
      [partial, "Rejected rows"],
      [read, "Rows"],
    ] as const) {
      await page.locator(`a[href="#${id}"]`).click();
      await page
        .getByRole("region", { name: region, exact: true })
        .getByRole("cell", { name: markup, exact: true })
        .waitFor();
      expect(await page.locator("main img").count()).toBe(0);
    }
    await page.getByRole("cell", { name: "9007199254740993" }).waitFor();
    const [download] = await Promise.all([page.waitForEvent("download"), page.getByText("Download .csv").click()]);
    expect(await text(await download.createReadStream())).toContain(`9007199254740993,${markup}`);
  });

  test("a job that rejected rows is not plain green, and leads to those rows, its request and its table", async () => {
    const table = uniqueName();
    const source = { rows: [{ n: 1 }, { n: "x" }] };
    const { id } = await live
      .as(owner)
      .write({ table, source, columns: [{ name: "n", type: "int" }], maxRejectedRows: 7 });
    const page = await signIn(await visit(live, `/ui#${id}`), owner);
    await page.locator(`a[href="#${id}"]`).getByRole("img", { name: "Succeeded with rejected rows" }).waitFor();
    await page.locator(".facts > div", { hasText: "maxRejectedRows" }).getByText("7").waitFor();
    const [download] = await Promise.all([page.waitForEvent("download"), page.getByText("Download rejected").click()]);
    expect(JSON.parse(await text(await download.createReadStream()))).toMatchObject({ values: { n: "x" } });

    await page.getByText("Show table").click();
    await page.getByRole("row", { name: "n int" }).waitFor();
    await page.getByRole("link", { name: "Tables" }).click();
    await page.getByLabel("Find a table").fill(table.slice(2).toUpperCase());
    await expect.poll(() => page.locator(".columns a").allTextContents()).toEqual([`dbo.${table}`]);
  });

  test("the overview counts the jobs and filters the list, as do a period and part of a name", async () => {
    const t = await apiForThisTest();
    const { id } = await t.api.submit("read", { table: "sales.Orders" });
    await t.api.post(`/v1/jobs/${id}/cancel`);
    await t.api.submit("read", { table: "Customers" });
    const page = await signIn(await visit(t, "/ui"));
    await page.getByText("0 running and 1 queued").waitFor();
    await page.locator(".figures > div", { hasText: "Canceled" }).click();
    await expect.poll(() => listed(page)).toEqual(["sqlpool.sales.Orders"]);

    await page.getByLabel("All", { exact: true }).check();
    await page.getByLabel("Search").fill("TOMER");
    await expect.poll(() => listed(page)).toEqual(["sqlpool.dbo.Customers"]);
    await page.getByRole("button", { name: /1 unfinished/ }).click();
    expect(await page.getByLabel("Period").inputValue()).toBe("range");
    await page.getByLabel("Before").fill("2020-01-01T00:00");
    await page.getByText("No jobs match").waitFor();
  });

  test("/docs fits a phone", async () => {
    const page = await visit(await apiForThisTest(), "/docs", {
      viewport: { width: 360, height: 700 },
      isMobile: true,
    });
    await page.getByText("Load a file into a table").click();
    await button(page, "Try it out").waitFor();
    expect(await page.evaluate("document.documentElement.scrollWidth")).toBe(360);
  });

  test("the list follows new jobs, and the keyboard alone opens, cancels, retries and searches them", async () => {
    const t = await apiForThisTest();
    await t.api.submit("read", { table: "first" }, { "x-ms-workflow-run-id": "run-7" });
    const page = await signIn(await visit(t, "/"));
    await expect.poll(() => listed(page)).toEqual(["sqlpool.dbo.first"]);
    const { id } = await t.api.submit("read", { table: "second" });
    await expect.poll(() => listed(page)).toEqual(["sqlpool.dbo.second", "sqlpool.dbo.first"]);

    await page.keyboard.press("j");
    await button(page, "Cancel job").press("Enter");
    await button(page, "Retry").waitFor();
    expect((await t.api.job(id)).status).toBe("Canceled");
    await page.keyboard.press("Enter");
    await button(page, "Cancel job").waitFor();
    expect((await t.api.job(id)).status).toBe("NotStarted");

    await page.keyboard.press("/");
    await page.keyboard.type("run-7");
    await expect.poll(() => listed(page)).toEqual(["sqlpool.dbo.first"]);
    await page.getByLabel("Failed", { exact: true }).check();
    await page.getByText("No jobs match").waitFor();
  });

  test("a narrow, dark screen shows one pane at a time, and tells of a missing job and of an outage", async () => {
    const t = await apiUnderTest();
    await t.api.submit("read", { table: "x".repeat(128) });
    const page = await signIn(
      await visit(t, "/ui#gone", { viewport: { width: 360, height: 700 }, colorScheme: "dark" }),
    );
    await page.getByText("There is no such job").waitFor();
    await page.getByText("All jobs").click();
    await page.locator(".job").click();
    await button(page, "Cancel job").waitFor();
    expect(await page.locator(".job").isVisible()).toBe(false);
    expect(await page.evaluate("Math.max(document.documentElement.scrollWidth, detail.scrollWidth)")).toBe(360);

    const background = (): Promise<unknown> => page.evaluate("getComputedStyle(document.body).backgroundColor");
    expect(await background()).toBe("rgb(15, 17, 23)");
    await page.getByText("Theme").click();
    expect(await background()).toBe("rgb(246, 247, 250)");

    await t.close();
    await page.getByText("The service cannot be reached").waitFor();
  });

  test("/docs sends a request with the key that is entered there", async () => {
    const page = await visit(await apiForThisTest(), "/docs");
    await button(page, "Authorize").click();
    await page.locator("#api_key_value").fill(adminKey);
    await page.getByRole("button", { name: "Apply credentials" }).first().click();
    await button(page, "Close").first().click();
    await page.getByText("Write rows to a table").click();
    await button(page, "Try it out").click();
    await button(page, "Execute").click();
    await page.locator(".live-responses-table", { hasText: '"NotStarted"' }).waitFor();
  });
});

test("the page may load nothing but its own files", async () => {
  const { headers } = await (await apiForThisTest()).as().get("/ui");
  expect(headers.get("content-security-policy")).toMatch(/^default-src 'none'; script-src 'self';/);
});
