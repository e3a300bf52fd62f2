// All that a deployment has stored, as JSON. Unlike an RDB file, that loads into any version of Redis.
import { mkdirSync, readdirSync, readFileSync, statSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { gunzipSync, gzipSync } from "node:zlib";
import { Redis } from "ioredis";
import type { Config } from "../../src/config/schema.js";
import { keyPrefix } from "../../src/jobs/redis/connection.js";
import type { Job, Row } from "../support/api-client.js";
import type { TestSandbox } from "../support/sandbox.js";

export interface Dump {
  /** The commands that make the keys. */
  redis: string[][];
  /** In base64. */
  blobs: Record<string, string>;
  /** The batches that make the ledger, the checkpoints and their rows. */
  ledger: string[];
}

const literal = (value: unknown): string =>
  value === null
    ? "NULL"
    : `N'${(value instanceof Date ? value.toISOString().slice(0, -1) : String(value)).replaceAll("'", "''")}'`;

async function commandFor(redis: Redis, key: string): Promise<string[]> {
  const type = await redis.type(key);
  if (type === "string") return ["SET", key, String(await redis.get(key))];
  if (type === "hash") return ["HSET", key, ...Object.entries(await redis.hgetall(key)).flat()];
  if (type === "set") return ["SADD", key, ...(await redis.smembers(key))];
  if (type === "list") return ["RPUSH", key, ...(await redis.lrange(key, 0, -1))];
  if (type === "zset") return ["ZADD", key, ...(await redis.zrange(key, "0", "-1", "WITHSCORES")).reverse()];
  throw new Error(`${key} is a ${type}.`);
}

export async function withRedis<T>(config: Config, work: (redis: Redis) => Promise<T>): Promise<T> {
  const redis = new Redis(config.redis.url, { protocol: 2 });
  return work(redis).finally(() => redis.disconnect());
}

export async function takeDump(sandbox: TestSandbox, config: Config): Promise<Dump> {
  const redis = await withRedis(config, async (client) => {
    // Queue entries are BullMQ's own format, and are made again from the tickets.
    const keys = (await client.keys(`${keyPrefix(config)}*`)).filter((key) => !/}:(queue|turn):/.test(key));
    return Promise.all(keys.sort().map((key) => commandFor(client, key)));
  });
  const blobs: Dump["blobs"] = {};
  for await (const { name } of sandbox.serviceContainer.listBlobsFlat({ prefix: `service/${config.deployment}/` })) {
    blobs[name] = (await sandbox.serviceContainer.getBlobClient(name).downloadToBuffer()).toString("base64");
  }
  const ledger = [`CREATE SCHEMA ${config.serviceSchema}`];
  for (const name of ["ledger", "loaded_files", "checkpoints"])
    ledger.push(...(await batchesFor(sandbox, config, name)));
  return { redis, blobs, ledger };
}

/** A checkpoint belongs to a table's id, which is another once the table has been made again. */
async function batchesFor(sandbox: TestSandbox, { serviceSchema }: Config, name: string): Promise<string[]> {
  const sent = sandbox
    .sqlLog()
    .map(({ sql }) => sql)
    .join("\n");
  const [create] = new RegExp(`CREATE TABLE \\[${serviceSchema}\\]\\.\\[${name}\\][^;]*?HEAP\\)`).exec(sent) ?? [];
  if (!create) return [];
  const tables = await sandbox.sql("SELECT object_id, name FROM sys.tables");
  const idOf = (id: unknown): string => `OBJECT_ID(${literal(tables.find(({ object_id }) => object_id === id)?.name)})`;
  const insert = (row: Row): string => {
    const values = Object.entries(row).map(([column, value]) => (column === "table_id" ? idOf(value) : literal(value)));
    return `INSERT INTO ${serviceSchema}.${name} (${Object.keys(row)}) SELECT ${values}`;
  };
  return [create, ...(await sandbox.sql(`SELECT * FROM ${serviceSchema}.${name}`)).map(insert)];
}

export async function restoreDump(sandbox: TestSandbox, config: Config, { redis, blobs, ledger }: Dump): Promise<void> {
  await withRedis(config, (client) => Promise.all(redis.map(([name, ...args]) => client.call(name, ...args))));
  for (const [name, content] of Object.entries(blobs)) {
    await sandbox.serviceContainer.getBlockBlobClient(name).uploadData(Buffer.from(content, "base64"));
  }
  await sandbox.sql(...ledger);
}

/** The batches that fill these tables again. */
export async function dumpRows(sandbox: TestSandbox, tables: string[]): Promise<string[]> {
  const batches: string[] = [];
  for (const table of tables) {
    for (const row of await sandbox.sql(`SELECT * FROM ${table} ORDER BY 1`))
      batches.push(`INSERT INTO ${table} VALUES (${Object.values(row).map(literal)})`);
  }
  return batches;
}

/**
 * Azurite's own files in a sandbox that has stopped, packed and in base64. A checkpoint knows a file by its ETag, which
 * an upload of the same bytes would not bring back.
 */
export function dumpStorage(dataDir: string): Record<string, string> {
  const root = join(dataDir, "storage");
  const names = readdirSync(root, { recursive: true, encoding: "utf8" });
  // Its databases note where they lie, which is of no use elsewhere.
  const contentOf = (name: string): Buffer =>
    Buffer.from(readFileSync(join(root, name), "latin1").replaceAll(`${root}/`, ""), "latin1");
  return Object.fromEntries(
    names
      .filter((name) => statSync(join(root, name)).isFile())
      .map((name) => [name, gzipSync(contentOf(name)).toString("base64")]),
  );
}

/** For a sandbox that has not been started yet. */
export function restoreStorage(dataDir: string, files: Record<string, string>): void {
  for (const [name, packed] of Object.entries(files)) {
    const path = join(dataDir, "storage", name);
    mkdirSync(dirname(path), { recursive: true });
    writeFileSync(path, gunzipSync(Buffer.from(packed, "base64")));
  }
}

/** For the recorder, which runs outside the test runner. */
export function succeededOrThrow(job: Job): Job {
  if (job.status !== "Succeeded") throw new Error(`A job is ${job.status}: ${JSON.stringify(job.error)}`);
  return job;
}
