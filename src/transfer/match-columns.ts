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

/** `*` matches any text. Taking each piece at its first place is enough, and cannot backtrack. */
export function matchesName(pattern: string, name: string): boolean {
  const [first = "", ...pieces] = nameKey(pattern).split("*");
  const [text, last] = [nameKey(name), pieces.pop()];
  if (last === undefined) return text === first;
  let at = text.startsWith(first) ? first.length : -1;
  for (const piece of pieces) {
    const found = at < 0 ? -1 : text.indexOf(piece, at);
    at = found < 0 ? -1 : found + piece.length;
  }
  return at >= 0 && text.length - last.length >= at && text.endsWith(last);
}
