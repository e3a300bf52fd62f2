// The gate, before which a write has changed nothing of the caller's, and the caller's scripts, which run behind it.
import { TransferError } from "../../../errors.js";
import { updateStatistics } from "../../../pool/alter.js";
import { createFence, stopIfFenced } from "../../../pool/fence.js";
import { markFinished } from "../../../pool/ledger.js";
import { scriptBatches } from "../../../pool/script.js";
import { createObjects } from "../../../pool/service-objects.js";
import { batch, type TableName } from "../../../pool/sql.js";
import type { WorkTable } from "../../../pool/work-tables.js";
import { asHeavyWork } from "../../../pool/workload.js";
import type { WriteOutcome } from "../../attempt.js";
import { PostSqlError } from "../../post-sql-error.js";
import type { WriteRequest } from "../../requests.js";
import type { Run } from "../../run.js";
import { ledgerKey } from "../inspect.js";
import type { Write } from "../plan.js";
import { withWarning } from "../result.js";
import type { Settled } from "../settle.js";
import { keepFileList } from "./commit.js";

/** Returns the work table by which a later attempt can stop this one. That has to exist before the job is confirmed. */
export async function openGate(
  { run, found }: Write,
  outcome: WriteOutcome,
  { fence, runsPreSql }: { fence?: WorkTable; runsPreSql: boolean },
): Promise<WorkTable> {
  const table = fence ?? run.workTable("fence");
  if (!fence) {
    await createObjects(run.session, found.missing.basic, run.attempt.signal);
    run.hasWorkTables = true;
    await run.send(createFence(table));
  }
  await keepFileList(run, outcome);
  run.enter("publishing");
  await run.attempt.beginPublishing({ runsPreSql });
  return table;
}

/** Runs only while `fence` exists: a stalled worker must not delete rows that its successor has loaded. */
export async function runPreSql(run: Run, script: string, fence: WorkTable): Promise<void> {
  try {
    for (const statement of scriptBatches(script)) {
      run.hasRunPreSql = true;
      await run.send(batch(stopIfFenced(ledgerKey(run), fence), statement));
    }
  } catch (error) {
    if (!(error instanceof TransferError) || error.transient) throw error;
    throw new TransferError(
      "PreSqlFailed",
      `preSql failed: ${error.message} No rows were loaded. What the script did before the error stays done.`,
    );
  }
}

const nothingLoaded = /Nothing was (?:loaded|written)\./;

/** "Nothing was loaded" would suggest that the table is as it was. */
export function mentionPreSql({ hasRunPreSql, attempt }: Run, { preSql }: WriteRequest, error: unknown): unknown {
  const mayHaveRun = hasRunPreSql || (preSql !== undefined && attempt.mayHaveCommitted);
  if (!mayHaveRun || !(error instanceof TransferError) || error.code === "PreSqlFailed" || attempt.signal.aborted)
    return error;
  const ran = `preSql ${hasRunPreSql ? "has" : "may have"} already run, and what it did stays done.`;
  error.message = nothingLoaded.test(error.message)
    ? error.message.replace(nothingLoaded, `No rows were loaded, but ${ran}`)
    : `${error.message} ${ran}`;
  return error;
}

export async function runPostSql(run: Run, script: string, { outcome, attemptId }: Settled): Promise<void> {
  try {
    await run.attempt.confirmOwnership();
    for (const statement of scriptBatches(script)) await run.send(statement);
    await run.send(markFinished(ledgerKey(run), attemptId));
  } catch (error) {
    throw error instanceof TransferError && !run.attempt.signal.aborted ? new PostSqlError(error, outcome) : error;
  }
}

/** The rows are committed by now, so a failure is only a warning. */
export async function withStatistics(run: Run, target: TableName, outcome: WriteOutcome): Promise<WriteOutcome> {
  try {
    await run.send(asHeavyWork(updateStatistics(target)));
    return outcome;
  } catch (error) {
    if (!(error instanceof TransferError) || run.attempt.signal.aborted) throw error;
    return withWarning(outcome, `The rows were committed, but updateStatistics failed: ${error.message}`);
  }
}
