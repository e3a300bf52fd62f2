// An external table is published in two steps, because replacing one takes a DROP and a CREATE. The ledger row, written
// in a fenced transaction, decides the job; whichever attempt finds that row then points the table at the new files.
import { lookUpTable, toTableLookup } from "../../../pool/catalog.js";
import { PoolRefusal } from "../../../pool/classify-error.js";
import { type ExternalDefinition, pointTableAt, stopIfReplaced } from "../../../pool/external-table.js";
import { rollBack } from "../../../pool/fence.js";
import { deleteIntents, insertEntry, markCommitted, type NewEntry } from "../../../pool/ledger.js";
import { inTransaction } from "../../../pool/publish.js";
import { batch, type Sql, type TableName } from "../../../pool/sql.js";
import type { WriteOutcome } from "../../attempt.js";
import type { Run } from "../../run.js";
import { ledgerKey } from "../inspect.js";
import type { Plan } from "../plan.js";
import { type Commit, ledgerEntry } from "../publish/commit.js";

export const decideExternal = (entry: NewEntry, definition: ExternalDefinition): Sql =>
  batch(stopIfReplaced(entry.target, definition), inTransaction(entry, [], insertEntry(entry, "external")));

export async function publishExternal(
  plan: Plan,
  outcome: WriteOutcome,
  external: ExternalDefinition,
): Promise<Commit> {
  const { run } = plan;
  const commit = { outcome, external };
  await run.send(decideExternal(ledgerEntry(plan, plan.landing.table, commit), external));
  const refusal = await finishExternal(run, plan.target, external, run.attempt.id);
  if (refusal) throw refusal;
  return commit;
}

/** Returns the pool's refusal if the decision had to be taken back, which leaves the target as it was. */
export async function finishExternal(
  run: Run,
  target: TableName,
  definition: ExternalDefinition,
  attemptId: string,
): Promise<PoolRefusal | undefined> {
  const key = ledgerKey(run);
  try {
    await run.send(batch(pointTableAt(target, definition), markCommitted(key, attemptId, "external")));
    return undefined;
  } catch (error) {
    if (!(error instanceof PoolRefusal) || error.transient) throw error;
    const { table } = toTableLookup(target, await run.send(batch(rollBack, lookUpTable(target))));
    if (table?.external?.location === definition.place.location) return undefined;
    // The old table is gone, and the ledger row is all that remembers what must replace it.
    if (!table && definition.replaces !== undefined) throw error;
    await run.send(deleteIntents(key));
    return error;
  }
}
