// Tests that fail on purpose. fixtures.test.ts runs them, and looks at what they leave.

import { test } from "node:test";
import { freshLab, sharedLab, type Lab } from "../ntauth-lab.js";

async function spoil(lab: Lab) {
  await lab.addWorkstation("WS9");
  throw new Error(`on purpose in lab ${lab.pid}`);
}

const shared = sharedLab();
test("own", async (t) => spoil(await freshLab(t)));
test("own again", async (t) => spoil(await freshLab(t)));
test("shared", () => spoil(shared()));
test("shared again", () => spoil(shared()));
