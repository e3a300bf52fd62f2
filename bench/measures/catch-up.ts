// What it costs to load 30 missed nights in one run, against the same rows in one file. These are whole jobs, so the
// times include the local pool's.
import { readFile } from "node:fs/promises";
import { join } from "node:path";
import { quoteText } from "../../src/dataset/quote.js";
import { watchPool } from "../../test/support/pool-usage.js";
import type { Measure } from "../bench.js";
import { bareDuckDb, mixedColumns, mixedRows } from "../data.js";
import { runJob } from "../jobs.js";
import type { Finding } from "../report.js";

const nights = 30;

const loads = {
  append: { mode: "append" },
  upsert: { mode: "upsert", keys: ["id"] },
  "upsert with sequenceBy": { mode: "upsert", keys: ["id"], sequenceBy: "updated" },
  history: { mode: "history", keys: ["id"], addColumns: true },
  "replaceBy with latestFileWins": { mode: "overwrite", replaceBy: ["night"], incremental: { latestFileWins: true } },
};

const measure: Measure = async (bench) => {
  const sandbox = await bench.sandbox({ settings: { SWEEP_INTERVAL_SECONDS: "86400" } });
  const perNight = bench.scaled(5000);
  const put = async (name: string, firstNight: number, count: number): Promise<void> => {
    const path = join(bench.folder(), "rows.csv");
    const rows = `SELECT *, id // ${perNight} AS night FROM (${mixedRows(count * perNight, firstNight * perNight)})`;
    await bareDuckDb(`COPY (${rows}) TO ${quoteText(path)} (HEADER)`);
    await sandbox.data.getBlockBlobClient(name).uploadData(await readFile(path));
  };
  await put("one/all.csv", 0, nights);
  for (let night = 0; night < nights; night++) await put(`many/${night}.csv`, night, 1);

  const columns = [...mixedColumns, ["night", "int"]].map((column) => column.join(" "));
  const findings: Finding[] = [];
  for (const [index, [name, fields]] of Object.entries(loads).entries()) {
    const table = `dbo.CatchUp${index}`;
    await sandbox.sql(`CREATE TABLE ${table} (${columns}) WITH (HEAP, DISTRIBUTION = HASH(id))`);
    const load = async (files: string, count = nights): Promise<number> => {
      await sandbox.sql(`TRUNCATE TABLE ${table}`);
      const incremental = { ...("incremental" in fields && fields.incremental), restart: true };
      const request = { table, ...fields, incremental, source: { url: `${sandbox.info.storage.abfss}/${files}` } };
      const start = performance.now();
      await runJob(sandbox.api, "write", request, count * perNight);
      return (performance.now() - start) / 1000;
    };
    const { many, one } = await bench.medians({ many: () => load("many/"), one: () => load("one/") });
    findings.push({
      measure: `Catching up on ${nights} nights of ${perNight} rows: ${name}`,
      unit: "s",
      ours: many,
      baseline: { name: "the same rows in one file", value: one },
      target: { ratioAtMost: 1.5 },
    });

    const sentFor = async (files: string, count: number): Promise<number> => {
      const usage = watchPool(sandbox.info.sqlLog);
      await load(files, count);
      return usage().batches.reduce((sum, { length }) => sum + length, 0);
    };
    findings.push({
      measure: "All T-SQL of that job",
      unit: "characters",
      ours: await sentFor("many/", nights),
      baseline: { name: "for 2 nights", value: await sentFor("many/{0,1}.csv", 2) },
      target: { ratioAtMost: 1.01 },
    });
  }
  return findings;
};

export default measure;
