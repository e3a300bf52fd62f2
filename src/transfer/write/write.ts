/**
 * The write protocol.
 *
 * 1. Inspect: read the target, the ledger, and any tables that this job's earlier attempts left.
 * 2. Settle: drop those tables, and only then trust the ledger. If an earlier attempt committed, report its result.
 * 3. Check (check-load.ts): open the source, stage its rows, land them in a table of this attempt's own, and test them.
 * 4. The gate: confirm that this attempt still owns the job. Up to here, nothing of the caller's has changed.
 * 5. Run preSql, alter the table, and publish in one step that the ledger can attest: a RENAME, a SWITCH, a
 *    transaction, or the repointing of an external table. A checkpoint moves in that step.
 * 6. Clean up. A failure here never fails the job; the sweep finishes the work.
 *
 * Why a job cannot commit twice: an attempt publishes only from its own landed table, which it made before it confirmed
 * its ownership. Any later attempt therefore sees that table and drops it. The drop waits for a publish that is under
 * way, so the ledger is then final, and it makes a publish that has not begun fail, however late its worker wakes.
 */
import { TransferError } from "../../errors.js";
import type { Attempt, Services, WriteOutcome } from "../attempt.js";
import { locateTable } from "../check.js";
import type { WriteRequest } from "../requests.js";
import { keepRejects } from "../result/rejects.js";
import { Run } from "../run.js";
import { assumeAfterPreSql, rehearse } from "./assume.js";
import { checkLoad } from "./check-load.js";
import { inspectTarget } from "./inspect.js";
import { chooseMode } from "./modes/choose.js";
import type { SourcedWrite, Write } from "./plan.js";
import type { Commit } from "./publish/commit.js";
import { mentionPreSql, openGate, runPostSql, runPreSql, withStatistics } from "./publish/gate.js";
import { describeDryRun, withWarning } from "./result.js";
import { type Settled, settle } from "./settle.js";

type Job = Pick<Write, "run" | "request" | "target">;

export async function write(request: WriteRequest, attempt: Attempt, services: Services): Promise<WriteOutcome> {
  const { address, table: target } = locateTable(request, services.config);
  const run = new Run(address, attempt, services);
  let settled: Settled | undefined;
  try {
    run.enter("inspecting");
    settled = await settleOrLoad({ run, request, target });
    if (settled.hasNoRows) return settled.outcome;
    const outcome = request.updateStatistics ? await withStatistics(run, target, settled.outcome) : settled.outcome;
    if (request.postSql && !settled.isPostSqlDone) await runPostSql(run, request.postSql, { ...settled, outcome });
    return outcome;
  } finally {
    await cleanUp(run, request, settled !== undefined);
  }
}

/** For a job that must end: stops all of its attempts, and returns its outcome if one of them committed. */
export async function settleWrite(
  request: WriteRequest,
  attempt: Attempt,
  services: Services,
): Promise<WriteOutcome | undefined> {
  const { address, table: target } = locateTable(request, services.config);
  const run = new Run(address, attempt, services);
  let isOver = false;
  try {
    const settled = await settle(run, target, await inspectTarget(run, request, target));
    isOver = true;
    const lacksPostSql = request.postSql && settled && !settled.isPostSqlDone && !settled.hasNoRows;
    const warning = "The job was stopped after its rows were committed, and postSql may not have run to its end.";
    return lacksPostSql ? withWarning(settled.outcome, warning) : settled?.outcome;
  } finally {
    await cleanUp(run, request, isOver);
  }
}

/**
 * A look at the ledger waits for a concurrency slot. An attempt that Redis knows as the first to get this far can do
 * without it, since the publishing batch looks anyway. Before any attempt fails the job, it looks once more: Redis may
 * have forgotten that another attempt has finished the job meanwhile, and has removed what this one was working on.
 */
async function settleOrLoad(job: Job): Promise<Settled> {
  const { run, request, target } = job;
  const isPlain = chooseMode(request).alwaysPublishes && !request.incremental && !request.preSql;
  const withLedger = run.attempt.mayHaveCommitted || !isPlain;
  const found = await inspectTarget(run, request, target, { withLedger });
  const settled = await settle(run, target, found);
  if (settled) return settled;
  try {
    return {
      ...(await load({ ...job, found, existing: found.table })),
      attemptId: run.attempt.id,
      isPostSqlDone: false,
    };
  } catch (error) {
    const isFinal =
      error instanceof TransferError && (!error.transient || (!withLedger && error.code === "TableChanged"));
    if (isFinal && !run.attempt.signal.aborted) {
      const looking = settleAgain(job);
      // After one look at the ledger, a second that fails is no reason to hide the job's own error.
      const committed = await (withLedger ? looking.catch(() => undefined) : looking);
      if (committed) return committed;
    }
    throw mentionPreSql(run, request, error);
  }
}

async function settleAgain({ run, request, target }: Job): Promise<Settled | undefined> {
  await run.dropWorkTables();
  return settle(run, target, await inspectTarget(run, request, target));
}

/** Dry runs, quiet nights and scripts all take this line. `checkedBeforePreSql` is the source as it was then. */
async function load(write: Write, checkedBeforePreSql?: SourcedWrite): Promise<Commit> {
  const { run, request } = write;
  const assumed = assumeAfterPreSql(write);
  const checked = await (assumed ? rehearse(write, assumed, loadAfterPreSql) : checkLoad(write, checkedBeforePreSql));
  const { result, rejectsPath, loadsRows, change } = checked;
  // The rejected rows are kept before the commit, so that whichever attempt reports the job can point to them.
  const outcome = {
    result,
    rejects: rejectsPath ? await keepRejects(rejectsPath, run.attempt, run.services) : undefined,
  };
  if (request.dryRun && loadsRows) return { outcome: describeDryRun(write, outcome, change), hasNoRows: true };
  if (request.dryRun || !change) return { outcome, hasNoRows: true };

  const script = loadsRows ? request.preSql : undefined;
  const fence = await openGate(write, outcome, { fence: change.fence, runsPreSql: script !== undefined });
  if (script) await runPreSql(run, script, fence);
  return change.publish(outcome, fence);
}

/** The script has redefined the table, so the rows have yet to be fitted to it. */
async function loadAfterPreSql({ run, request, target }: Job, checked?: SourcedWrite): Promise<Commit> {
  await run.dropWorkTables();
  const found = await inspectTarget(run, request, target);
  return load({ run, request: { ...request, preSql: undefined }, target, found, existing: found.table }, checked);
}

/** `isOver`: no attempt of this job can commit any more, so what they left may go too. */
async function cleanUp(run: Run, request: WriteRequest, isOver: boolean): Promise<void> {
  run.enter("cleaning");
  await run.cleanUp(isOver, async (signal) => chooseMode(request).cleanUp?.({ run, request }, signal));
}
