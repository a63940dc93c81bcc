import assert from "node:assert/strict";
import { spawnSync } from "node:child_process";
import { mkdtempSync, readdirSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { afterEach, beforeEach, test } from "node:test";
import { call } from "../client.js";
import { LsaServiceService as lsa } from "../gen/ntauth/v1/lsa.js";
import { freshLab, Lab } from "../ntauth-lab.js";
import { logon, refusal, whoami } from "./helpers.js";

// Labs put their folders in a scratch one, in this process and its children.
const environment = { ...process.env };
let scratch: string;
beforeEach(() => {
  process.env.TMPDIR = scratch = mkdtempSync(join(tmpdir(), "scratch-"));
});
afterEach(() => {
  delete process.env.TMPDIR;
  Object.assign(process.env, environment);
  rmSync(scratch, { recursive: true });
});

const leftovers = () => readdirSync(scratch).filter((name) => name.startsWith("ntauth-"));

function node(...args: string[]) {
  const env = { ...process.env, NODE_TEST_CONTEXT: undefined }; // or it would report to this run
  return spawnSync(process.execPath, ["--import", "tsx", ...args], { env, encoding: "utf8" });
}

test("a lab from text, and from a file", async (t) => {
  const yaml = "domain: shop.example\nusers: {zoë: {password: Till-Key-44}}\nmachines: {WS1: {}}";
  const file = join(scratch, "shop.yaml");
  writeFileSync(file, yaml);
  for (const source of [{ yaml }, { file }]) {
    const lab = await freshLab(t, source);
    assert.equal((await logon(lab.client("WS1"), "zoë", "Till-Key-44")).info?.user?.name, "SHOP\\zoë");
  }
});

test("the built-in lab starts unused", async (t) => {
  const ws1 = (await freshLab(t)).client("WS1");
  const { sessions = [] } = await call(ws1, lsa.listLogonSessions, {}, await logon(ws1, "admin", "Keys-To-All-3"));
  const users = sessions.map((session) => session.user?.name);
  assert(users.includes("CORP\\admin") && !users.includes("CORP\\bob"));
});

test("parallel labs are isolated", async (t) => {
  const [first, ...others] = await Promise.all([freshLab(t), freshLab(t), freshLab(t)]);
  const token = await logon(first.client("WS1"));
  await first.stop("DC1");
  assert.equal(await refusal(logon(first.client("WS1"))), "NO_LOGON_SERVERS");
  for (const other of others) {
    assert(await logon(other.client("WS1")));
    assert.equal(await refusal(whoami(other.client("WS1"), token)), "INVALID_TOKEN");
  }
});

test("the fixtures reset and clean up after failed tests", () => {
  const { status, stdout } = node("--test-reporter=tap", join(import.meta.dirname, "failing.ts"));
  assert.equal(status, 1);
  const pids = [...stdout.matchAll(/error: 'on purpose in lab (\d+)'/g)].map((match) => Number(match[1]));
  assert.equal(pids.length, 4, stdout);
  assert.equal(new Set(pids).size, 3);
  assert.equal(pids[2], pids[3]);
  for (const pid of pids) assert.throws(() => process.kill(pid, 0), { code: "ESRCH" });
  assert.deepEqual(leftovers(), []);
});

test("a program that dies without closing its lab leaves no folder", () => {
  const fixture = JSON.stringify(import.meta.resolve("../ntauth-lab.ts"));
  const program = `const { Lab } = await import(${fixture}); await Lab.up(); throw new Error("up");`;
  assert.match(node("--input-type=module", "--eval", program).stderr, /^Error: up$/m);
  assert.deepEqual(leftovers(), []);
});

test("a bad lab fails with ntauth's message", async () => {
  await assert.rejects(Lab.up({ yaml: "domain: corp.example\nuserz: {}" }), /exited with 2.*lab\.yaml:2.*userz/s);
  await assert.rejects(Lab.up({ file: join(scratch, "absent.yaml") }), /absent\.yaml/);
  assert.deepEqual(leftovers(), []);
});

test("a missing binary", async () => {
  delete process.env.NTAUTH;
  process.env.PATH = scratch;
  await assert.rejects(Lab.up(), /cannot run ntauth.*\$NTAUTH/);
  assert.deepEqual(leftovers(), []);
});

test("the binary on the path gets a home of its own", async () => {
  writeFileSync(join(scratch, "ntauth"), '#!/bin/sh\necho "home is $NTAUTH_HOME"\n', { mode: 0o755 });
  delete process.env.NTAUTH;
  process.env.PATH = scratch;
  await assert.rejects(Lab.up(), (error: Error) => error.message.includes(`home is ${scratch}/ntauth-`));
});
