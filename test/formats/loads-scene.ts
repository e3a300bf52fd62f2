// What record.ts, and the test that opens its recordings, have in common: an incremental load for each kind of checkpoint.
import type { TestSandbox } from "../support/sandbox.js";
import { succeededOrThrow } from "./dump.js";
import { settings as common } from "./scene.js";

export const settings = {
  ...common,
  DEPLOYMENT: "loads",
  SERVICE_SCHEMA: "loads_service",
  LINK_TTL_SECONDS: common.JOB_TTL_SECONDS,
};

interface Load {
  request: { table: string; [field: string]: unknown };
  /** Adds the row with this id to the source. */
  deliver(sandbox: TestSandbox, id: number): Promise<unknown>;
}

const urlOf = (path: string): string => `abfss://data@sandbox.dfs.core.windows.net/${path}`;
const put = (sandbox: TestSandbox, path: string, text: string): Promise<unknown> =>
  sandbox.data.getBlockBlobClient(path).uploadData(Buffer.from(text));

const append = { mode: "append" };
const upsert = { mode: "upsert", keys: ["id"] };

const following = (name: string, path: string, mode: object): Load["request"] => ({
  table: `dbo.${name}`,
  incremental: {},
  source: { url: urlOf(`${name}/${path}`) },
  ...mode,
});

const files = (name: string, mode: object): Load => ({
  request: following(name, "", mode),
  deliver: (sandbox, id) => put(sandbox, `${name}/${id}.csv`, `id,note\n${id},new\n`),
});

const delta = (name: string, mode: object): Load => ({
  request: following(name, "", mode),
  deliver: async ({ api }, id) =>
    succeededOrThrow(
      await api.read({
        query: `SELECT ${id} AS id, 'new' AS note`,
        format: "delta",
        destination: { url: urlOf(`${name}/`), append: true },
      }),
    ),
});

const attributes = [
  { name: "id", dataType: "int64" },
  { name: "note", dataType: "string", maxLength: 9 },
];

export const loads = {
  appendedFiles: files("appended_files", append),
  upsertedFiles: files("upserted_files", upsert),
  slicedFiles: {
    request: following("sliced_files", "", { mode: "overwrite", replaceBy: ["id"] }),
    deliver: (sandbox, id) => put(sandbox, `sliced_files/id=${id}/rows.csv`, "note\nnew\n"),
  },
  cursor: {
    request: { table: "dbo.by_cursor", ...append, incremental: { cursor: "id" }, source: { table: "dbo.origin" } },
    deliver: (sandbox, id) => sandbox.sql(`INSERT INTO dbo.origin VALUES (${id}, 'new')`),
  },
  appendedDelta: delta("appended_delta", append),
  upsertedDelta: delta("upserted_delta", upsert),
  synapseLink: {
    request: following("link", "*/account/", upsert),
    async deliver(sandbox, id) {
      const interval = `link/2024-06-01T0${id}.00.00Z`;
      await put(sandbox, `${interval}/account/2024.csv`, `${id},"new"\r\n`);
      await put(sandbox, `${interval}/model.json`, JSON.stringify({ entities: [{ name: "account", attributes }] }));
    },
  },
} satisfies Record<string, Load>;

/** Its job for the third delivery is still in the queue. */
export const waitingLoad = files("waiting", upsert);
/** Its job for the third delivery has committed, and failed in `postSql`. */
export const failedLoad = files("failed", append);
export const postSql = "INSERT INTO dbo.later VALUES (1)";

/** A plain append, which is still in the queue too. */
export const plainWrite = { table: "dbo.plain", ...append, source: { rows: [{ id: 1, note: "new" }] } };

/** A chunked upload, of which only the first bytes have arrived. */
export const upload = { table: "dbo.uploaded", file: "id,note\n1,new\n2,new\n", heldBytes: 11 };

export const sendChunk = ({ api }: TestSandbox, location: string, first: number, end: number) =>
  api.request<{ id: string }>("PATCH", location, upload.file.slice(first, end), {
    "content-range": `bytes=${first}-${end - 1}/${upload.file.length}`,
  });

export const allLoads: Load[] = [...Object.values(loads), waitingLoad, failedLoad];
export const tables = [...allLoads.map(({ request }) => request.table), plainWrite.table, upload.table, "dbo.origin"];
export const createTables = tables.map((table) => `CREATE TABLE ${table} (id int, note varchar(9)) WITH (HEAP)`);
