// What a caller can learn of its jobs: their requests, their rejected rows, and their figures over time.
import { afterAll, beforeAll, expect, test } from "vitest";
import type { ApiClient, Job } from "../support/api-client.js";
import { sharedSandbox, uniqueName } from "../support/sandbox.js";
import { type ApiUnderTest, apiForThisTest, refusal, sandboxReplica } from "./api-under-test.js";

const owner = uniqueName("owner");
const table = uniqueName("Orders");
const badRows = 1200;

let t: ApiUnderTest;
let api: ApiClient;
let partial: Job;

beforeAll(async () => {
  t = await sandboxReplica({ API_KEYS: JSON.stringify([owner, "idle"].map((name) => ({ name, key: name }))) });
  api = t.as(owner);
  const rows = [{ n: 1 }, { n: 2 }, ...Array(badRows).fill({ n: "x" })];
  const write = { table, source: { rows }, columns: [{ name: "n", type: "int" }] };
  await api.write(write);
  partial = await api.write({ ...write, maxRejectedRows: badRows });
  await api.read({ table, method: "stream" });
});
afterAll(() => t?.close());

test("a job shows its request to its caller without rows or secrets, and to a signed link not at all", async () => {
  const { storage, pool } = (await sharedSandbox()).info;
  const { api } = await apiForThisTest({ CALLBACK_ALLOWED_HOSTS: "hooks.example.com" });
  const url = `${storage.abfss}/in/a.csv`;
  const server = { host: pool.host, port: pool.port, user: "me" };
  const { headers, body } = await api.post("/v1/jobs/write", {
    table: "sqlpool.dbo.t",
    source: { url: `${url}?sv=2024-01-01&sig=the-secret` },
    server: { ...server, password: "the-secret" },
    callbackUrl: "https://hooks.example.com/the-secret",
  });
  expect((await api.job(body.id)).request).toEqual({ table: "sqlpool.dbo.t", source: { url }, server });
  const signed = await t.as().get(headers.get("operation-location") ?? "");
  expect(signed.body).toMatchObject({ id: body.id });
  expect(signed.body).not.toHaveProperty("request");
  expect((await t.as(owner).job(partial.id)).request?.source).toEqual({});
  const upload = await api.post("/v1/jobs/upload?table=t&fileName=a.csv&skipRows=1", "title\nn\n1\n");
  expect((await api.job(upload.body.id)).request).toEqual({ table: "t", source: { skipRows: 1 }, fileName: "a.csv" });
});

test("the rejected rows download as one file of JSON Lines, however many pages they fill", async () => {
  const { headers, body } = await api.get<string>(`/v1/jobs/${partial.id}/rejects/download`);
  const lines = body.trimEnd().split("\n");
  expect(lines).toHaveLength(badRows);
  expect(JSON.parse(lines[0] ?? "")).toMatchObject({ column: "n", value: "x", values: { n: "x" } });
  expect(headers.get("content-disposition")).toContain(`${table}.rejects.jsonl`);
  expect((await t.as("idle").get(`/v1/jobs/${partial.id}/rejects/download`)).status).toBe(404);
});

test("the overview counts a caller's own jobs and rows, within its period and kind", async () => {
  const none = { NotStarted: 0, Running: 0, Succeeded: 0, Failed: 0, Canceled: 0 };
  const noRows = { written: 0, read: 0, rejected: 0 };
  const overview = async (query: string, client = api): Promise<unknown> =>
    (await client.get(`/v1/jobs/overview?${query}`)).body;
  expect(await overview("")).toMatchObject({
    jobs: { ...none, Succeeded: 2, Failed: 1 },
    rows: { written: 2, read: 2, rejected: badRows },
    intervalSeconds: 3600,
    queue: { waiting: 0, running: 0 },
  });
  expect(await overview("kind=read")).toMatchObject({ jobs: { ...none, Succeeded: 1 }, rows: { ...noRows, read: 2 } });
  expect(await overview("createdBefore=2020-01-01")).toMatchObject({ jobs: none, rows: noRows });
  expect(await overview("", t.as("idle"))).toMatchObject({ jobs: none, rows: noRows });
  expect(refusal(await api.get("/v1/jobs/overview?owner=idle")).code).toBe("Forbidden");
  expect(refusal(await api.get("/v1/jobs/overview?createdAfter=2001-01-01")).message).toContain("at most 366 days");
});

test("the overview shows the queue, and a search finds jobs by part of a name", async () => {
  const { api } = await apiForThisTest();
  const first = await api.submit("write", { table: "sales.[Big Orders]", minRows: 1, source: { rows: [] } });
  await api.submit("read", { table: "dbo.Customers" });
  await api.submit("read", { table: "dbo.BackOrders" });
  expect((await api.get("/v1/jobs/overview")).body).toMatchObject({
    jobs: { NotStarted: 3 },
    queue: { waiting: 3, running: 0, oldestWaitingSince: (first as Job & { createdAt: string }).createdAt },
  });

  const { body } = await api.get<{ nextLink: string }>("/v1/jobs?tableContains=ORDER&pageSize=1");
  expect(body).toMatchObject({ value: [{ table: "sqlpool.dbo.BackOrders" }] });
  expect((await api.get(body.nextLink)).body).toEqual({ value: [expect.objectContaining({ id: first.id })] });
  expect((await api.get("/v1/jobs?tableContains=sales.big")).body).toMatchObject({ value: [{ id: first.id }] });
});
