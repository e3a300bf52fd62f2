// Writes an external table's files with CETAS, and proves that they hold the values that were landed.
import { type ErrorDetail, hasCode, TransferError } from "../../../errors.js";
import type { ExternalPlace } from "../../../pool/catalog.js";
import {
  countEmptyTexts,
  type ExternalDefinition,
  selectAwkwardText,
  selectChangedRow,
  selectExportedRows,
} from "../../../pool/external-table.js";
import { insertNote } from "../../../pool/file-notes.js";
import { countRows } from "../../../pool/load.js";
import { createExternalTableAs } from "../../../pool/select.js";
import { batch, nothing, type Sql, type TableName } from "../../../pool/sql.js";
import { type Column, isMaxLength, isText } from "../../../sql-type.js";
import { quoteNames } from "../../match-columns.js";
import type { Run } from "../../run.js";
import { ledgerKey } from "../inspect.js";
import type { Plan } from "../plan.js";

function cannotKeep(details: ErrorDetail[], cure: string): TransferError {
  const findings = details.map(({ column, reason }) => `column "${column}": ${reason}`).join("; ");
  return new TransferError(
    "DataRejected",
    `An external table cannot keep these values. ${findings}. ${cure} Nothing was loaded.`,
    {
      details,
    },
  );
}

export function defineExternal({ existing, added, landing }: Plan, place: ExternalPlace): ExternalDefinition {
  const columns = (existing ? [...existing.columns, ...added] : landing.columns).map(({ name, type, nullable }) => ({
    name,
    type,
    nullable,
  }));
  const unbounded = columns.filter(({ type }) => isMaxLength(type));
  if (unbounded.length > 0) {
    const details = unbounded.map(({ name }) => ({ column: name, reason: "it needs a (max) type" }));
    throw cannotKeep(details, "Write to an internal table, or shorten the values.");
  }
  return { columns, place, replaces: existing?.external?.location };
}

export function externalWarnings(columns: Column[]): string[] {
  const asText = columns.filter(({ type }) => type.name === "uniqueidentifier" || type.name === "datetimeoffset");
  return asText.length === 0
    ? []
    : [`${quoteNames(asText)} is stored as text, because an external table has no uniqueidentifier or datetimeoffset.`];
}

/** An append writes the old rows again beside the new, since files cannot be added to a folder all at once. */
export function exportStatement(plan: Plan, { columns, place, replaces }: ExternalDefinition, kept?: TableName): Sql {
  const { run } = plan;
  const rows = selectExportedRows(columns, plan.landing.table, kept && { table: kept, lacks: plan.added }, run.label);
  const { jobId, id: attemptId } = run.attempt;
  const { schema, name } = plan.target;
  return batch(
    insertNote(ledgerKey(run), { jobId, attemptId, target: { schema, name }, place, replaces }),
    createExternalTableAs(run.workTable("out", schema), place, rows),
  );
}

export async function exportExternal(plan: Plan, definition: ExternalDefinition, kept?: TableName): Promise<void> {
  const { run } = plan;
  const landed = plan.landing.table;
  const written = run.workTable("out", plan.target.schema);
  await refuseEmptyValues(run, [landed, kept], definition.columns, plan.added);
  if (plan.request.dryRun) return;
  try {
    const [[count] = [], changed = [], [keptCount] = []] = await run.send(
      batch(
        exportStatement(plan, definition, kept),
        countRows(written),
        selectChangedRow(landed, written, definition.columns),
        kept ? countRows(kept) : nothing,
      ),
    );
    const expected = plan.staged.rows + Number(keptCount?.n ?? 0);
    if (Number(count?.n) !== expected) {
      throw new TransferError(
        "RowCountMismatch",
        `The files hold ${count?.n} rows, not ${expected}. Nothing was loaded.`,
      );
    }
    if (changed.length > 0) throw await changedValues(run, landed, written, definition.columns);
  } catch (error) {
    if (!hasCode(error, "PoolError", "RowCountMismatch")) throw error;
    throw (await awkwardTexts(run, landed, definition.columns)) ?? error;
  }
}

async function refuseEmptyValues(
  run: Run,
  [landed, kept]: [TableName, TableName?],
  columns: Column[],
  added: Column[],
): Promise<void> {
  const texts = columns.filter(({ type }) => isText(type));
  const oldTexts = texts.filter(({ name }) => !added.some((column) => column.name === name));
  for (const [table, checked, whose] of [
    [landed, texts, "values"] as const,
    [kept, oldTexts, "of the table's values"] as const,
  ]) {
    if (!table || checked.length === 0) continue;
    const [[counts] = []] = await run.send(countEmptyTexts(table, checked));
    const details = checked.flatMap(({ name }, index) => {
      const count = Number(counts?.[`c${index}`]);
      return count > 0
        ? { column: name, value: "", reason: `${count} ${whose} are empty strings, which would become NULL` }
        : [];
    });
    if (details.length > 0)
      throw cannotKeep(details, 'Set source.nullValues to [""] to accept NULL, or write to an internal table.');
  }
}

async function awkwardTexts(run: Run, landed: TableName, columns: Column[]): Promise<TransferError | undefined> {
  const texts = columns.filter(({ type }) => isText(type));
  if (texts.length === 0) return undefined;
  const sets = await run.send(batch(...texts.map((column) => selectAwkwardText(landed, column))));
  const details = texts.flatMap(({ name }, index) =>
    (sets[index] ?? []).map(({ value }) => ({
      column: name,
      value: String(value).slice(0, 200),
      reason: "the pool rejects text with a pipe, a double quote or a line break when it writes files",
    })),
  );
  return details.length > 0
    ? cannotKeep(details, "Replace those characters, or write to an internal table.")
    : undefined;
}

async function changedValues(
  run: Run,
  landed: TableName,
  written: TableName,
  columns: Column[],
): Promise<TransferError> {
  const sets = await run.send(batch(...columns.map((column) => selectChangedRow(landed, written, [column]))));
  const details = columns
    .filter((_, index) => sets[index]?.length)
    .map(({ name }) => ({ column: name, reason: "the file format gave back other values than were written" }));
  return cannotKeep(details, "Use a Parquet file format, give the column a text type, or write to an internal table.");
}
