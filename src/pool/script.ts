// A caller's preSql or postSql.
import { batch, callersSql, execute, type Sql, sql, type TableName } from "./sql.js";
import { isWord, type Token, tokenize } from "./tokens.js";

/** A script's words and names, in upper case. Strings count too, since they may be run. */
const wordsOf = (script: string): string[] =>
  tokenize(script).flatMap(({ kind, value }) => {
    if (kind === "string") return wordsOf(value);
    return kind === "symbol" && value !== "." ? [] : value.toUpperCase();
  });

/**
 * What a script may do to a table's definition.
 * - `creates`: it makes the table, or its schema; `drops`: it removes the table, or gives it another name
 * - `adds`: it adds columns or constraints; `alters`: it changes or removes some
 * - `prepares`: it makes, changes or removes the data source or file format that an external table rests on
 */
export type Effect = "creates" | "drops" | "adds" | "alters" | "prepares";

/** DDL on other objects, such as a temp table, does not count. Each statement may stand behind an IF, and so never run. */
export function effectsOn(script: string, { schema, name }: TableName, externalNames: string[] = []): Set<Effect> {
  const words = wordsOf(script);
  const [ownSchema, ownName] = [schema.toUpperCase(), name.toUpperCase()];
  const follows = (index: number, phrase: RegExp): boolean =>
    [1, 2, 3].some((count) => count <= index && phrase.test(`${words.slice(index - count, index).join(" ")} `));
  const effects = words.flatMap((word, index): Effect[] => {
    if (word === ownSchema && follows(index, /^CREATE SCHEMA $/)) return ["creates"];
    if (externalNames.some((own) => own.toUpperCase() === word) && follows(index, /^EXTERNAL \w+ \w+ $/))
      return ["prepares"];
    return word === ownName ? effectsAt(words, index, ownSchema) : [];
  });
  return new Set(effects);
}

function effectsAt(words: string[], index: number, schema: string): Effect[] {
  let start = index;
  while (words[start - 1] === ".") start -= words[start - 2] === "." ? 1 : 2;
  const before = (count: number): string => words.slice(Math.max(start - count, 0), start).join(" ");
  const after = words.slice(index + 1, index + 3).join(" ");
  const when = (isSo: boolean, effect: Effect): Effect[] => (isSo ? [effect] : []);
  // It moves a table of another schema into this one, or the other way.
  if (/\bTRANSFER( OBJECT)?$/.test(before(2))) return ["drops", "creates"];
  if (start < index && words[index - 2] !== "." && words[index - 2] !== schema) return [];
  if (before(2) === "ALTER TABLE")
    return /^ADD\b/.test(after) ? ["adds"] : when(/^(ALTER|DROP)\b/.test(after), "alters");
  const verb = /\b(CREATE|DROP)(?: EXTERNAL| MATERIALIZED)? (?:TABLE|VIEW)$/.exec(before(3))?.[1];
  if (verb) return [verb === "DROP" ? "drops" : "creates"];
  if (/\bRENAME OBJECT$/.test(before(2))) return /^COLUMN\b/.test(after) ? ["alters"] : ["drops"];
  if (before(1) === "TO") return when(/\bRENAME OBJECT\b/.test(before(8)), "creates");
  // SELECT ... INTO makes a table, and sp_rename renames a column.
  if (before(1) === "INTO") return when(before(2) !== "COPY INTO" && after.startsWith("FROM"), "creates");
  return when(/\bSP_RENAME( @OBJNAME)?$/.test(before(2)), "alters");
}

/** Whether a query has this name among its words. */
export const mentions = (query: string, name: string): boolean => wordsOf(query).includes(name.toUpperCase());

function isBatchSeparator(script: string, token: Token): boolean {
  if (!isWord(token, "GO")) return false;
  const before = script.slice(script.lastIndexOf("\n", token.start) + 1, token.start);
  return before.trim() === "" && /^[ \t]*(--[^\r\n]*)?(\r?\n|$)/.test(script.slice(token.end));
}

/** The script's batches, split at `GO` lines. Inside EXEC, what a batch SETs ends with it. */
export function scriptBatches(script: string): Sql[] {
  const separators = tokenize(script).filter((token) => isBatchSeparator(script, token));
  const starts = [0, ...separators.map(({ end }) => end)];
  return starts
    .map((start, index) => script.slice(start, separators[index]?.start))
    .filter((text) => tokenize(text).length > 0)
    .map((text) =>
      batch(
        execute(callersSql(text)),
        sql`IF @@TRANCOUNT > 0 BEGIN ROLLBACK; THROW 57002, N'The script left a transaction open, so it was rolled back.', 1; END`,
      ),
    );
}
