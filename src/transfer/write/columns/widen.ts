// Refuses to widen a column that a pool cannot alter, before any column is altered.
import { rebuildCure, selectDependents, wideningObstacle } from "../../../pool/alter.js";
import { showTable } from "../../../pool/table-name.js";
import { formatSqlType } from "../../../sql-type.js";
import { mismatch } from "../../match-columns.js";
import type { StagedWrite } from "../plan.js";

export async function checkWidening({ run, request, existing: table, widened }: StagedWrite): Promise<void> {
  // An external table is made anew by every load.
  if (table?.kind !== "internal" || widened.length === 0) return;
  const [dependents = []] = await run.send(selectDependents(table));
  for (const widening of widened) {
    const [reason, cure] = wideningObstacle(table, widening, dependents) ?? [];
    if (!reason || !cure) continue;
    const { from, to } = widening;
    const caution =
      request.incremental && cure.includes(rebuildCure)
        ? " A rebuilt table has no checkpoint until you hand it over, as docs/recurring.md shows."
        : "";
    throw mismatch(
      [from],
      reason,
      `Column "${from.name}" of ${showTable(table)} is ${formatSqlType(from.type)} and needs ${formatSqlType(to.type)}, ` +
        `but widenColumns cannot alter it, because ${reason}. ${cure}.${caution}`,
    );
  }
}
