import assert from "node:assert/strict";
import { test } from "node:test";
import { sharedLab } from "../ntauth-lab.js";
import { logon, refusal, whoami } from "./helpers.js";

const minute = 60_000;
const hour = 60 * minute;
const lab = sharedLab();

test("advance expires a token", async () => {
  const ws1 = lab().client("WS1");
  const token = await logon(ws1);
  await lab().advance(9 * hour);
  assert.equal(await whoami(ws1, token), "CORP\\alice");
  const now = await lab().advance(2 * hour);
  assert(now.getTime() > Date.now() + 10 * hour);
  assert.equal(await refusal(whoami(ws1, token)), "NO_SUCH_LOGON_SESSION");
});

for (const skew of [10 * minute, -10 * minute - 500]) {
  test(`a skew of ${skew} ms sets one clock apart`, async () => {
    await lab().skew("WS1", skew);
    assert.equal(await refusal(logon(lab().client("WS1"))), "TIME_DIFFERENCE_AT_DC");
    assert(await logon(lab().client("WS2")));
  });
}

test("a client outlives stop and start", async () => {
  const ws1 = lab().client("WS1");
  assert(await logon(ws1));
  await lab().stop("WS1");
  await assert.rejects(logon(ws1), /UNAVAILABLE/);
  await lab().start("WS1");
  assert(await logon(ws1));
});

test("cutOff", async () => {
  await lab().cutOff("WS1");
  assert.equal(await refusal(logon(lab().client("WS1"))), "NO_LOGON_SERVERS");
  await lab().cutOff("WS1", false);
  assert(await logon(lab().client("WS1")));
});

test("addWorkstation", async () => {
  await lab().addWorkstation("WS9");
  assert.equal((await logon(lab().client("ws9"))).info?.user?.name, "CORP\\alice");
  assert.equal(await refusal(lab().addWorkstation("WS9")), "OBJECT_NAME_COLLISION");
});

test("reset", async () => {
  const ws1 = lab().client("WS1");
  const token = await logon(ws1);
  await lab().addWorkstation("WS9");
  await lab().stop("DC1");
  await lab().reset();
  assert.equal(await refusal(whoami(ws1, token)), "NO_SUCH_LOGON_SESSION");
  assert(await logon(ws1));
  assert.throws(() => lab().address("WS9"), /no WS9, only DC1/);
});
