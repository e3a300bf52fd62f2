// Plans a landing in a heap, with the tests that the pool would otherwise make only as it publishes, naming no row.
import { type Design, plainHeap } from "../../../pool/design.js";
import { maxIndexKeyBytes, mayExceedIndexKey } from "../../../pool/limits.js";
import { exceedsIndexKey, lacksValue, type RowCheck } from "../../../pool/row-checks.js";
import type { Sql } from "../../../pool/sql.js";
import { showTable } from "../../../pool/table-name.js";
import { formatSqlType } from "../../../sql-type.js";
import { findColumn, hasName } from "../../match-columns.js";
import type { Plan, StagedWrite } from "../plan.js";
import { designWarnings } from "./design.js";

function indexKeyChecks({ existing, sent }: StagedWrite): RowCheck[] {
  const keys = sent.filter(
    ({ name }) => existing?.design.index === "clustered" && existing.design.indexColumns.includes(name),
  );
  if (keys.length === 0 || !mayExceedIndexKey(keys)) return [];
  const column = keys.find(({ type }) => "length" in type)?.name ?? "";
  const reason = `a clustered index takes keys of up to ${maxIndexKeyBytes} bytes`;
  return [{ fails: exceedsIndexKey(keys), column, reason, cure: "Shorten the value, or index other columns" }];
}

/** Staging lets NULL pass in a column for which some rows need no value: deletes, and those of a file that lacks it. */
function nullChecks({ existing, target, rules, sent, partial }: StagedWrite, isDelete?: Sql): RowCheck[] {
  return (existing?.columns ?? []).flatMap(({ name, nullable }) => {
    const isSent = findColumn(partial, name)?.isSent;
    if (nullable || !(rules.defersNulls || isSent) || !findColumn(sent, name) || hasName(rules.notNull, name))
      return [];
    const reason = `it has no value${isDelete ? ", the row is no delete" : ""}, and ${showTable(target)}.${name} is NOT NULL`;
    return { fails: lacksValue(name, isSent, isDelete), column: name, reason, cure: "Give it a value" };
  });
}

/** On the target's hash column, the rows can be joined to its rows where they lie. */
export function inHeap(write: StagedWrite, { isJoined, isDelete }: { isJoined?: boolean; isDelete?: Sql } = {}): Plan {
  const { run, request, existing, sent, helpers, widened } = write;
  const [hashColumn, ...more] = existing?.design.hashColumns ?? [];
  const isAligned = isJoined && more.length === 0 && sent.some(({ name }) => name === hashColumn);
  const design: Design =
    isAligned && hashColumn ? { ...plainHeap, distribution: "hash", hashColumns: [hashColumn] } : plainHeap;
  const altered = widened.map(
    ({ from, to }) =>
      `Column "${from.name}" was widened from ${formatSqlType(from.type)} to ${formatSqlType(to.type)}.`,
  );
  return {
    ...write,
    landing: { table: run.workTable("heap"), design, columns: [...sent, ...helpers], mayBeSubquery: true },
    checks: [...indexKeyChecks(write), ...nullChecks(write, isDelete)],
    warnings: existing ? [...designWarnings(request.design, existing), ...altered] : [],
  };
}
