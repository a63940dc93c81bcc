// The HTML report of `ntauth test`, in a real browser: chromium on the path, or $CHROMIUM.

import assert from "node:assert/strict";
import { execFileSync, spawnSync } from "node:child_process";
import { mkdtempSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { after, before, test } from "node:test";
import { pathToFileURL } from "node:url";
import { chromium, type Browser, type Page } from "playwright-core";

const markup = "<img src=x onerror=alert(1)><script>alert(2)<\\script>";
const lab = `domain: corp.example
users:
  ann: {password: Correct-Horse-1}
groups:
  "R&D '{{.}}": {members: [ann]}
machines:
  WS1: {}
  FS1:
    objects:
      /books/: {sddl: 'D:P(D;OI;0x116;;;ann)(A;OI;FA;;;DU)'}
      '/books/<img src=x onerror=alert(1)>': {}
steps:
  - logon: {user: ann, at: WS1, password: Correct-Horse-1, as: ann}
  - connect: {by: ann, to: FS1, as: remote}
  - access: {by: remote, path: '/books/<img src=x onerror=alert(1)>', want: write}
  - logon: {user: '${markup}\u202e', at: WS1, password: Guessed-Wrong-2}
    expect: LOGON_FAILURE
  - change_password: {user: ann, at: WS1, new: Battery-Staple-3}
  - advance: 1h
`;

const folder = mkdtempSync(join(tmpdir(), "ntauth-report-"));
const report = join(folder, "report.html");
const incidents: string[] = [];
let browser: Browser;
let page: Page;

before(async () => {
  const file = join(folder, "<b>lab.yaml");
  writeFileSync(file, lab);
  const played = spawnSync(process.env.NTAUTH || "ntauth", ["test", file, "--html", report], { encoding: "utf8" });
  assert.equal(played.status, 1, played.stderr);
  const executablePath = process.env.CHROMIUM || execFileSync("which", ["chromium"], { encoding: "utf8" }).trim();
  browser = await chromium.launch({ executablePath, args: ["--disable-quic"] });
  page = await browser.newPage();
  page.on("request", (request) => request.isNavigationRequest() || incidents.push(request.url()));
  page.on("console", (message) => incidents.push(message.text()));
  page.on("dialog", (dialog) => incidents.push(dialog.message()));
  await page.goto(pathToFileURL(report).href);
});

after(async () => {
  await browser?.close();
  rmSync(folder, { recursive: true });
});

const step = (index: number) => page.locator("details").nth(index);

test("a logon opens to its calls, its two tickets and its token", async () => {
  assert.equal(await page.title(), "ntauth test: 5 passed, 1 failed");
  assert(!(await step(0).locator("svg").isVisible()));
  await step(0).locator("summary").click();
  assert(await step(0).locator("svg").isVisible());
  assert.deepEqual(await step(0).locator(".lane").allTextContents(), ["Client", "WS1LSA", "WS1SAM", "DC1KDC", "DC1SAM"]);
  const calls = await step(0).locator(".call text").allTextContents();
  assert.match(calls.join(" "), /^Logon GetSalt .*GetInitialTicket Authenticate .*GetServiceTicket FindService /);
  assert.deepEqual(await step(0).locator("h3").allTextContents(), [
    "[1] ticket krbtgt/CORP.EXAMPLE",
    "[2] ticket host/ws1.corp.example",
    "[3] token CORP\\ann",
  ]);
  assert((await step(0).locator(".token").innerText()).includes("CORP\\R&D '{{.}}"));
});

test("a failed step is open, and shows the decision entry by entry", async () => {
  assert.deepEqual(await step(2).locator(".lane").allTextContents(), ["Client", "FS1LSA", "FS1SRM"]);
  assert.match(await step(2).locator("tr.denied").innerText(), /^1\sdeny, from \/books\/\sCORP\\ann/);
  assert.equal(await step(2).locator("tr").count(), 3);
  assert.equal(await step(5).locator("svg").count(), 0);
});

test("hostile names stay text", async () => {
  assert((await step(3).locator("summary").innerText()).includes(`${markup}\\u202e`));
  assert((await page.locator("h2").innerText()).endsWith("<b>lab.yaml"));
  assert.equal(await page.locator("img, script, h2 b").count(), 0);
  assert.deepEqual(incidents, []);
});

test("it holds no password, token or key", () => {
  assert.doesNotMatch(readFileSync(report, "utf8"), /Horse|Guessed|Staple|eyJ|[A-Za-z0-9+_]{40}/);
});

test("it fits a phone", async () => {
  await page.setViewportSize({ width: 375, height: 700 });
  assert.equal(await page.evaluate("document.documentElement.scrollWidth"), 375);
});
