// Refuses to widen a column that a pool cannot alter, before any column is altered.
import { dropStatistics, selectDependents, type Widening } from "../../../pool/alter.js";
import type { Table } from "../../../pool/catalog.js";
import type { Row } from "../../../pool/session.js";
import { showTable } from "../../../pool/table-name.js";
import { formatSqlType, isMaxLength } from "../../../sql-type.js";
import { mismatch } from "../../match-columns.js";
import type { StagedWrite } from "../plan.js";

export const rebuildCure = "Rebuild the table with the wider type, by CREATE TABLE AS SELECT and RENAME OBJECT";

const dropOrRebuild = (what: string): string => `${rebuildCure}; or drop the ${what}, and add it again after the load`;

/** The one change that an index allows. */
const onlyLengthens = ({ from, to }: Widening): boolean =>
  from.type.name === to.type.name && to.type.name.includes("var") && !isMaxLength(to.type);

function obstacle(table: Table, widening: Widening, dependents: Row[]): [reason: string, cure: string] | undefined {
  const { from, to } = widening;
  const { hashColumns, orderColumns = [], index } = table.design;
  const using = (kind: string): Row | undefined =>
    dependents.find((row) => row.column === from.name && row.kind === kind);
  if (hashColumns.includes(from.name)) return ["it is the distribution column", rebuildCure];
  if (using("partition")) return ["it is the partition column", rebuildCure];
  if (orderColumns.includes(from.name)) return ["the columnstore is ordered by it", rebuildCure];
  const changesName = from.type.name !== to.type.name;
  if (table.isPartitioned && changesName) return ["the table is partitioned", rebuildCure];
  if (table.keys.some(({ isPrimary, columns }) => isPrimary && columns.includes(from.name)))
    return ["it is part of the primary key", dropOrRebuild("constraint")];
  if (isMaxLength(to.type) && index === "columnstore")
    return ["a columnstore cannot hold a (max) column", `${rebuildCure}, as a heap`];
  if (from.hasDefault && changesName) return ["it has a default", dropOrRebuild("default")];
  if (using("index") && !onlyLengthens(widening)) return ["it is part of an index", dropOrRebuild("index")];
  const statistics = using("statistics");
  const drop = statistics && dropStatistics(table, String(statistics.name));
  return drop && ["statistics depend on it", `Run ${drop.text}, and create them again after the load`];
}

export async function checkWidening({ run, request, existing: table, widened }: StagedWrite): Promise<void> {
  // An external table is made anew by every load.
  if (table?.kind !== "internal" || widened.length === 0) return;
  const [dependents = []] = await run.send(selectDependents(table));
  for (const widening of widened) {
    const [reason, cure] = obstacle(table, widening, dependents) ?? [];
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
