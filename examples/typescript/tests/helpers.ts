import assert from "node:assert/strict";
import type { Client } from "@grpc/grpc-js";
import { call, reason } from "../client.js";
import { LsaServiceService as lsa } from "../gen/ntauth/v1/lsa.js";
import type { Token } from "../gen/ntauth/v1/token.js";

export async function logon(machine: Client, user = "alice", password = "Wonder-Land-1") {
  const { token } = await call(machine, lsa.logon, { user, password });
  assert(token?.jwt);
  return { ...token, jwt: token.jwt };
}

export async function whoami(machine: Client, token: Token) {
  return (await call(machine, lsa.queryToken, {}, token)).info?.user?.name;
}

export function refusal(calling: Promise<unknown>) {
  return calling.then(() => assert.fail("the call succeeded"), reason);
}
