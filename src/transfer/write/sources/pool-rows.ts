// A table or query as the source. In the target's own pool its rows may stay there; otherwise they go through storage.
import { hash, randomBytes } from "node:crypto";
import { type PoolAddress, poolKey } from "../../../pool/address.js";
import { selectCodePages, selectDatabaseCollation } from "../../../pool/catalog.js";
import type { LandedColumn } from "../../../pool/load.js";
import { mentions } from "../../../pool/script.js";
import type { Selection } from "../../../pool/select.js";
import { batch, nothing } from "../../../pool/sql.js";
import type { FullTableName } from "../../../pool/table-name.js";
import { tokenize } from "../../../pool/tokens.js";
import { isText, nameKey } from "../../../sql-type.js";
import { locateSource, locateTable } from "../../check.js";
import { exportForLoad, type LoadExport } from "../../read/for-load.js";
import { inspectSource } from "../../read/source.js";
import { Run } from "../../run.js";
import { narrowByCursor } from "../incremental/cursor.js";
import type { Source, SourceContext } from "./source.js";

/** Under another login, the target's connection would read with rights that are not the source's. */
const isSamePool = (a: PoolAddress, b: PoolAddress): boolean => poolKey(a) === poolKey(b) && a.user === b.user;

export async function openPoolRows(context: SourceContext): Promise<Source> {
  const { run, request, checkedBeforePreSql } = context;
  const { address, table } = locateSource(request, run.services.config);
  if (checkedBeforePreSql && !checkedBeforePreSql.inPool) return checkedBeforePreSql;
  // A script that drops the target would take along the rows of a source that is that table.
  const { name } = locateTable(request, run.services.config).table;
  const isTarget = table ? nameKey(table.name) === nameKey(name) : mentions(request.source.query ?? "", name);
  const isAtRisk = context.isBeforePreSql && isTarget;
  if (isSamePool(address, run.session.address) && !isAtRisk) return openOn(run, table, context);
  return onRunOfItsOwn(run, address, (other) => openOn(other, table, context));
}

async function onRunOfItsOwn<T>(run: Run, address: PoolAddress, work: (other: Run) => Promise<T>): Promise<T> {
  const attempt = { ...run.attempt, id: randomBytes(4).toString("hex"), report: () => {} };
  const other = new Run(address, attempt, run.services);
  try {
    return await work(other);
  } finally {
    await other.cleanUp(false);
  }
}

/** `run` is on the source's pool. */
async function openOn(run: Run, table: FullTableName | undefined, context: SourceContext): Promise<Source> {
  const { query, columns, where } = context.request.source;
  const found = await inspectSource(run, { query, columns, where }, table);
  const { selection, ...narrowed } = context.checkpoint
    ? await narrowByCursor(run, found.selection, sourceKey(run, table, context), context)
    : { kind: "snapshot" as const, selection: found.selection, warnings: [] };
  const warnings = [...found.warnings, ...narrowed.warnings];
  const source = { ...narrowed, files: [], options: { format: "parquet" } as const, warnings };
  if (!selection) return source;
  const design = found.table?.kind === "internal" ? found.table.design : undefined;
  const original = { columns: await originalColumns(run, selection, context.databaseCollation), design };

  const exportOn = async (other: Run): Promise<Pick<LoadExport, "files" | "warnings">> => {
    // Two connections may lead to one pool, and then the write's own tables are among those that the export would drop.
    const leftovers = found.leftovers.filter(({ attemptId }) => attemptId !== context.run.attempt.id);
    const { remove, rows, ...exported } = await exportForLoad(other, { ...found, selection, leftovers, warnings });
    context.run.removeAtCleanUp(remove);
    return exported;
  };
  if (run !== context.run) return { ...source, original, ...(await exportOn(run)) };
  return {
    ...source,
    original,
    inPool: { selection, export: () => onRunOfItsOwn(run, run.session.address, exportOn) },
  };
}

/** Names the rows that a cursor follows. It stays the same when a query is only reformatted, or the pool is restored. */
function sourceKey(run: Run, table: FullTableName | undefined, { run: target, request }: SourceContext): string {
  const { query = "", where = [] } = request.source;
  const pool = poolKey(run.session.address);
  const parts = [
    pool === poolKey(target.session.address) ? "" : pool,
    table ? [table.schema, table.name].map(nameKey) : tokenize(query).map(({ value }) => value),
    where.map(({ column, op, value }) => JSON.stringify([nameKey(column), op, value])).sort(),
  ];
  return hash("sha256", JSON.stringify(parts), "hex").slice(0, 32);
}

/** A text column names its collation where that is not the default of the target's database. */
async function originalColumns(run: Run, { columns }: Selection, targetCollation: string): Promise<LandedColumn[]> {
  const named = [...new Set(columns.flatMap(({ collation }) => collation ?? []))];
  const [[database] = [], [codePages] = []] = await run.send(
    batch(selectDatabaseCollation, named.length > 0 ? selectCodePages(named) : nothing),
  );
  return columns.map(({ name, type, nullable, codePage, collation: own }) => {
    if (!isText(type)) return { name, type, nullable };
    const collation = own ?? String(database?.collation);
    return {
      name,
      type,
      nullable,
      codePage: own ? Number(codePages?.[`c${named.indexOf(own)}`]) : codePage,
      collation: collation === targetCollation ? undefined : collation,
    };
  });
}
