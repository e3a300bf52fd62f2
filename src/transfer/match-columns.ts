import { TransferError } from "../errors.js";
import { nameKey } from "../sql-type.js";

export const findColumn = <C extends { name: string }>(columns: C[], name: string): C | undefined =>
  columns.find((column) => column.name === name) ?? columns.find((column) => nameKey(column.name) === nameKey(name));

export function quoteNames(columns: { name: string }[]): string {
  const shown = columns.slice(0, 30).map(({ name }) => JSON.stringify(name));
  return shown.join(", ") + (columns.length > shown.length ? ` and ${columns.length - shown.length} more` : "");
}

export function mismatch(columns: { name: string }[], reason: string, message: string): TransferError {
  const details = columns.slice(0, 100).map(({ name }) => ({ column: name, reason }));
  return new TransferError("SchemaMismatch", `${message} Nothing was loaded.`, { details });
}

export const hasName = (names: string[] | undefined, name: string): boolean =>
  names?.some((other) => nameKey(other) === nameKey(name)) ?? false;
