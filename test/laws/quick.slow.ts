// The first draws of `npm run test:laws`: about a minute on two cores.
import { expect, test } from "vitest";
import { sharedSandbox } from "../support/sandbox.js";
import { checkLaws } from "./run.js";

test("random writes keep the five laws, on any schedule and by any route", async () => {
  const { summary, faults } = await checkLaws(await sharedSandbox(), 80);
  console.log(summary);
  expect(faults.length, `${faults.join("\n\n")}\n\nKinds of fault`).toBe(0);
});
