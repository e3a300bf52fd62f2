// Where staged Parquet goes, and how the service stages a few rows of its own making.
import { writeFile } from "node:fs/promises";
import type { ColumnPlan, Ingested, IngestRequest, PartSink } from "../../../dataset/ingest/contract.js";
import { ingest } from "../../../dataset/ingest/ingest.js";
import type { Run } from "../../run.js";

export const discardingSink: PartSink = { add: async () => {}, reset: async () => {} };

/** The attempt's staging folder, or a folder in it. */
export function stagingSink(run: Run, subfolder = ""): PartSink {
  const { own } = run.services.storage;
  const { signal } = run.attempt;
  const folder = run.staging.folder + subfolder;
  let parts = 0;
  return {
    async add(path) {
      run.hasStagedFiles = true;
      await own.uploadFile(`${folder}part-${parts++}.parquet`, path, { signal });
    },
    async reset() {
      if (run.hasStagedFiles) await own.deleteFolder(folder, { signal });
    },
  };
}

/** The rows pass the same checks as a caller's. Each has one value for each plan. */
export function stageRows(
  run: Run,
  rows: unknown[][],
  plans: ColumnPlan[],
  settings: Pick<IngestRequest, "table" | "sink"> & Partial<IngestRequest>,
): Promise<Ingested> {
  const text = rows
    .map((row) => `${JSON.stringify(Object.fromEntries(row.map((value, n) => [`c${n}`, value])))}\n`)
    .join("");
  const request: IngestRequest = {
    files: [{ name: "rows.jsonl", bytes: Buffer.byteLength(text), fetch: (path) => writeFile(path, text) }],
    plan: () => plans.map((plan, n) => ({ ...plan, from: `c${n}` })),
    maxRejectedRows: 0,
    round: false,
    maxUnpackedBytes: run.services.config.limits.unpackedBytes,
    scratchDir: run.attempt.scratchDir,
    signal: run.attempt.signal,
    onProgress: () => {},
    ...settings,
    options: { decimalSeparator: ".", binaryFormat: "base64", ...settings.options, format: "jsonl", encoding: "utf-8" },
  };
  return ingest(request, run.services.engine);
}
