// How a column's values leave the pool unchanged: the SQL side of `exportedForm`.
import {
  escapedEmptyText,
  exportedForm,
  isBinary,
  isMaxLength,
  isText,
  type SqlType,
  textEscapes,
} from "../sql-type.js";
import { textOfLength } from "./limits.js";
import { type Sql, sql, typeName } from "./sql.js";

export type ReadMethod = "polybase" | "stream";

export interface ExportedValue {
  expression: Sql;
  type: SqlType;
}

const converted = (type: SqlType, value: Sql, style?: number): ExportedValue => ({
  type,
  expression: style ? sql`CONVERT(${typeName(type)}, ${value}, ${style})` : sql`CONVERT(${typeName(type)}, ${value})`,
});

/** A line break in a literal is easily lost on the way, so the two are spelled by number. */
const character = (text: string): Sql => (/[\r\n]/.test(text) ? sql`NCHAR(${text.charCodeAt(0)})` : sql`${text}`);

function escapedText(value: Sql, length: number | "max"): ExportedValue {
  const roomy = textOfLength("nvarchar", length === "max" ? length : 2 * length);
  // Under any other collation, REPLACE skips characters that have no weight and matches look-alikes.
  const exact = sql`${converted(roomy, value).expression} COLLATE Latin1_General_100_BIN2`;
  const escaped = textEscapes.reduce((text, [from, to]) => sql`REPLACE(${text}, ${character(from)}, ${to})`, exact);
  return converted(roomy, sql`CASE WHEN DATALENGTH(${value}) = 0 THEN ${escapedEmptyText} ELSE ${escaped} END`);
}

/** What CETAS keeps exactly: it writes money as a double, and tinyint as a signed byte. */
export function cetasNumberType(type: SqlType): SqlType {
  if (type.name === "money") return { name: "decimal", precision: 19, scale: 4 };
  if (type.name === "smallmoney") return { name: "decimal", precision: 10, scale: 4 };
  return type.name === "tinyint" ? { name: "smallint" } : type;
}

/**
 * PolyBase may not carry a (max) column, and few values fill half of their type. So an encoded value gets the longest
 * bounded type, and one that does not fit fails the statement: a dedicated pool has no other way to raise from a SELECT
 * than a conversion that fails.
 */
function bounded({ expression, type }: ExportedValue): ExportedValue {
  const longest = type.name === "nvarchar" ? 4000 : 8000;
  const fits = sql`CASE WHEN DATALENGTH(${expression}) > 8000 THEN ${"a value is too long for PolyBase"} ELSE ${"0"} END`;
  return converted(
    { name: type.name === "nvarchar" ? type.name : "varchar", length: longest },
    sql`SUBSTRING(${expression}, 1 + CONVERT(int, ${fits}), ${longest})`,
  );
}

export function exportedValue(value: Sql, type: SqlType, method: ReadMethod, allowsMax = false): ExportedValue {
  const exported = encoded(value, type, method);
  if (method === "stream" || !isText(exported.type)) return exported;
  const carried = isMaxLength(exported.type) && !allowsMax ? bounded(exported) : exported;
  // The database's own collation may be one that an external table cannot have, such as UTF-8 (error 105105).
  return { ...carried, expression: sql`${carried.expression} COLLATE Latin1_General_100_BIN2` };
}

function encoded(value: Sql, type: SqlType, method: ReadMethod): ExportedValue {
  const length = "length" in type ? type.length : 0;
  const numberType = cetasNumberType(type);
  const number = numberType === type ? { expression: value, type } : converted(numberType, value);
  switch (exportedForm(type)) {
    case "native":
      return number;
    case "decimal":
      // The driver reads a decimal through a double.
      return method === "stream" ? converted({ name: "varchar", length: 48 }, number.expression) : number;
    case "temporal":
      return converted({ name: "varchar", length: 40 }, value, 121);
    case "guid":
      return converted({ name: "varchar", length: 36 }, value);
    case "hex":
      return converted(textOfLength("varchar", length === "max" ? length : 2 * length + 2), value, 1);
    case "escaped":
      return method === "stream" ? converted(textOfLength("nvarchar", length), value) : escapedText(value, length);
  }
}

/** A value that the pool has exported, as a filter or a file would spell it. */
export function spell(value: unknown, type: SqlType): string {
  const text = String(value);
  if (isBinary(type)) return Buffer.from(text.slice(2), "hex").toString("base64");
  return exportedForm(type) === "temporal" ? text.replace(" ", "T").replace(" ", "") : text;
}
