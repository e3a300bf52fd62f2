// Changes to the definition of an existing table.
import { formatSqlType, isMaxLength } from "../sql-type.js";
import type { Table, TableColumn, TableKey } from "./catalog.js";
import { stopIf } from "./fence.js";
import { columnDefinition, type LandedColumn } from "./load.js";
import type { Row } from "./session.js";
import { batch, identifier, identifiers, list, nothing, objectId, type Sql, sql, type TableName } from "./sql.js";

export const addColumns = (target: TableName, columns: LandedColumn[]): Sql =>
  columns.length === 0
    ? nothing
    : sql`ALTER TABLE ${target} ADD ${list(columns.map((column) => columnDefinition({ ...column, nullable: true })))}`;

export interface Widening {
  from: TableColumn;
  to: TableColumn;
}

/** A column that someone else has widened further in the meantime would be narrowed again, and its values rounded. */
function stopIfAltered(target: TableName, { name, type }: TableColumn): Sql {
  const bytes = "length" in type && (type.length === "max" ? -1 : type.length * (type.name.startsWith("n") ? 2 : 1));
  const facts = [
    bytes ? sql` AND max_length = ${bytes}` : nothing,
    "precision" in type ? sql` AND precision = ${type.precision}` : nothing,
    "scale" in type ? sql` AND scale = ${type.scale}` : nothing,
  ].reduce((all, fact) => sql`${all}${fact}`);
  const typeNames = type.name === "decimal" ? sql`'decimal', 'numeric'` : sql`${type.name}`;
  return stopIf(
    sql`NOT EXISTS (SELECT 1 FROM sys.columns WHERE object_id = ${objectId(target)} AND name = ${name}
      AND TYPE_NAME(system_type_id) IN (${typeNames})${facts})`,
    `A column that was ${formatSqlType(type)} was altered during the job.`,
  );
}

/** ALTER COLUMN resets the collation and the nullability unless it is given them again. */
export const widenColumn = (target: TableName, { from, to }: Widening): Sql =>
  batch(stopIfAltered(target, from), sql`ALTER TABLE ${target} ALTER COLUMN ${columnDefinition(to)}`);

/** A row for each thing that depends on a column: the `column`, the `kind` of thing, and its `name`. */
export const selectDependents = (target: TableName): Sql =>
  sql`SELECT c.name AS [column], CASE WHEN k.partition_ordinal > 0 THEN 'partition' ELSE 'index' END AS kind, i.name
    FROM sys.index_columns AS k
    INNER JOIN sys.indexes AS i ON i.object_id = k.object_id AND i.index_id = k.index_id
    INNER JOIN sys.columns AS c ON c.object_id = k.object_id AND c.column_id = k.column_id
    WHERE k.object_id = ${objectId(target)} AND (k.key_ordinal > 0 OR k.partition_ordinal > 0)
    UNION ALL
    SELECT c.name, 'statistics', s.name FROM sys.stats AS s
    INNER JOIN sys.stats_columns AS k ON k.object_id = s.object_id AND k.stats_id = s.stats_id
    INNER JOIN sys.columns AS c ON c.object_id = k.object_id AND c.column_id = k.column_id
    WHERE s.object_id = ${objectId(target)} AND s.user_created = 1`;

/** A SWITCH needs the same keys on both tables. */
export const addKeys = (table: TableName, keys: TableKey[]): Sql =>
  batch(
    ...keys.map(
      ({ isPrimary, columns }) =>
        sql`ALTER TABLE ${table} ADD ${isPrimary ? sql`PRIMARY KEY NONCLUSTERED` : sql`UNIQUE`} (${identifiers(columns)}) NOT ENFORCED`,
    ),
  );

export const updateStatistics = (target: TableName): Sql => sql`UPDATE STATISTICS ${target}`;

const dropStatistics = (target: TableName, name: string): Sql => sql`DROP STATISTICS ${target}.${identifier(name)}`;

export const rebuildCure = "Rebuild the table with the wider type, by CREATE TABLE AS SELECT and RENAME OBJECT";

const dropOrRebuild = (what: string): string => `${rebuildCure}; or drop the ${what}, and add it again after the load`;

/** The one change that an index allows. */
const onlyLengthens = ({ from, to }: Widening): boolean =>
  from.type.name === to.type.name && to.type.name.includes("var") && !isMaxLength(to.type);

/** Why a pool would refuse to widen the column. `dependents` are the rows of `selectDependents`. */
export function wideningObstacle(
  table: Table,
  widening: Widening,
  dependents: Row[],
): [reason: string, cure: string] | undefined {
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
