// A table or query as the source. In the target's own pool its rows may stay there; otherwise they go through storage.
import { hash } from "node:crypto";
import { type PoolAddress, poolKey } from "../../../pool/address.js";
import { mentions, tablesWrittenBy } from "../../../pool/script.js";
import type { FullTableName } from "../../../pool/table-name.js";
import { tokenize } from "../../../pool/tokens.js";
import { nameKey } from "../../../sql-type.js";
import { locateSource, locateTable } from "../../check.js";
import { exportForLoad, type LoadExport, originalColumns } from "../../read/for-load.js";
import { inspectSource } from "../../read/source.js";
import { isFromPool } from "../../requests/check-mode.js";
import type { Run } from "../../run.js";
import { narrowByCursor } from "../incremental/cursor.js";
import type { Write } from "../plan.js";
import type { Source, SourceContext } from "./source.js";

/** Under another login, the target's connection would read with rights that are not the source's. */
const isSamePool = (a: PoolAddress, b: PoolAddress): boolean => poolKey(a) === poolKey(b) && a.user === b.user;

export async function openPoolRows(context: SourceContext): Promise<Source> {
  const { run, request, checkedBeforePreSql } = context;
  const { address, table } = locateSource(request, run.services.config);
  if (checkedBeforePreSql && !checkedBeforePreSql.inPool) return checkedBeforePreSql;
  if (isSamePool(address, run.session.address)) return openOn(run, table, context);
  return run.beside(address, (other) => openOn(other, table, context));
}

/** Whether preSql writes to the source. Its rows then count as they are after the script, and cannot be checked before. */
export function isFedByPreSql({ run, request, target }: Write): boolean {
  if (!isFromPool(request)) return false;
  const { address, table } = locateSource(request, run.services.config);
  const written = tablesWrittenBy(request.preSql ?? "").filter((other) => !isTable(other, target));
  const isRead = (other: (typeof written)[number]): boolean =>
    table ? isTable(other, table) : mentions(request.source.query ?? "", other.name);
  return isSamePool(address, run.session.address) && written.some(isRead);
}

const isTable = ({ schema, name }: { schema?: string; name: string }, table: FullTableName): boolean =>
  nameKey(name) === nameKey(table.name) && nameKey(schema ?? table.schema) === nameKey(table.schema);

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
  const inPool = { selection, export: () => run.beside(run.session.address, exportOn) };
  // A script that drops the target would take along the rows of a source that reads it, as any view may.
  const target = locateTable(context.request, run.services.config).table;
  const mayReadTarget = table
    ? found.table?.kind === "view" || isTable(table, target)
    : mentions(query ?? "", target.name);
  if (!context.isBeforePreSql || !mayReadTarget) return { ...source, original, inPool };
  if (!table)
    warnings.push(
      `source.query names ${target.name}, and was read before preSql redefined that table. To read it afterwards, run the script before the job.`,
    );
  return { ...source, original, ...(await inPool.export()) };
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
