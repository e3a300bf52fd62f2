// `npm run test:laws`: 2,000 draws, in the sandbox that SANDBOX_JSON names or else in a new one. run.ts has the settings.
import { rmSync } from "node:fs";
import { startSandbox, TestSandbox } from "../support/sandbox.js";
import { tempDir } from "../support/temp-dir.js";
import { checkLaws } from "./run.js";

const { SANDBOX_JSON, KEEP_TEST_FILES } = process.env;
const runDir = tempDir("synapse-transfer-laws");
process.env.TEST_RUN_DIR = runDir;
const own = SANDBOX_JSON ? undefined : await startSandbox();
try {
  const { summary, faults } = await checkLaws(own ?? new TestSandbox(SANDBOX_JSON ?? ""), 2000);
  console.log([...faults, summary].join("\n\n"));
  process.exitCode = faults.length > 0 ? 1 : 0;
} finally {
  await own?.stop();
  if (KEEP_TEST_FILES) console.log(`The logs are in ${runDir}`);
  else rmSync(runDir, { recursive: true, force: true, maxRetries: 3 });
}
