import { type LedgerEntry, selectEntries, toEntries } from "../../pool/ledger.js";
import type { TableName } from "../../pool/sql.js";
import type { Run } from "../run.js";
import { finishExternal } from "./external/publish.js";
import { type Inspection, ledgerKey } from "./inspect.js";
import { type Commit, withCounts, withFileList } from "./publish/commit.js";

export interface Settled extends Commit {
  /** The attempt that committed. */
  attemptId: string;
  isPostSqlDone: boolean;
}

/** Stops this job's earlier attempts for good, and then tells whether one of them committed. */
export async function settle(run: Run, target: TableName, found: Inspection): Promise<Settled | undefined> {
  const entries = found.leftovers.length > 0 ? await fence(run, target, found) : (found.entries ?? []);
  const entry = entries.find(({ state }) => state !== "intent") ?? entries.find(isDecided);
  if (!entry) return undefined;

  const commit: Commit = JSON.parse(entry.detail);
  if (entry.state === "intent" && commit.external) {
    const refusal = await finishExternal(run, target, commit.external, entry.attemptId);
    if (refusal) return undefined;
  }
  const outcome = withCounts(await withFileList(run, commit), { rowsUpdated: entry.rowsUpdated, ...commit.counts });
  return { ...commit, outcome, attemptId: entry.attemptId, isPostSqlDone: entry.state === "finished" };
}

const isDecided = ({ isRenamed, step }: LedgerEntry): boolean => isRenamed || step === "external";

async function fence(run: Run, target: TableName, { leftovers }: Inspection): Promise<LedgerEntry[]> {
  // The list was made before this check, so it holds no table of an attempt that came after this one.
  await run.attempt.confirmOwnership();
  await run.send(run.dropping(leftovers));
  const [rows] = await run.send(selectEntries(ledgerKey(run), target));
  return toEntries(rows);
}
