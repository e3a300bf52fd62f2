/**
 * Everything that must happen in one step in Redis. A script's one key is the deployment's prefix.
 *
 * The record is the truth, and BullMQ's entry only wakes a worker. A script that makes a job runnable stores a ticket
 * for it and returns the ticket; the caller then adds a queue entry with the ticket as its id. If the caller dies in
 * between, `repair` finds a ticket with no entry. An entry whose ticket has been replaced is dropped. A job that waits
 * for its table or its pool has no ticket, and so takes no worker's time until whoever leaves the line issues one.
 *
 * Formats share the lines, but each has its own tickets and queues. A process that knows only format 1 wakes any job
 * with a ticket of that format, which `forward` exchanges for the right one.
 */
import { createHash } from "node:crypto";
import { inEveryFormat, pieceQueues } from "../formats.js";
import { library } from "./script-library.js";

export interface Script {
  lua: string;
  sha: string;
}

/** A Redis command on one key under the prefix, or one of the Lua functions in the library's `steps`, with its arguments. */
export type Step = [name: string, ...args: string[]];

const luaList = (texts: string[]): string => `{${texts.map((text) => `'${text}'`).join(", ")}}`;

function script(body: string): Script {
  const lua = library + body;
  return { lua, sha: createHash("sha1").update(lua).digest("hex") };
}

export const scripts = {
  submit: script(`
local id, idempotency, fingerprint, maxUnfinished, now, viewFields, needsView, stepList = unpack(ARGV, 1, 8)
if idempotency ~= '' then
  local first = call('HMGET', 'idempotency:' .. idempotency, 'id', 'fingerprint')
  if first[1] and call('EXISTS', 'job:' .. first[1]) == 1 then
    if first[2] ~= fingerprint then return {'conflict', record(first[1])} end
    return {'repeated', record(first[1])}
  end
end
if call('EXISTS', 'job:' .. id) == 1 then return {'repeated', record(id)} end
if call('SCARD', 'unfinished') >= tonumber(maxUnfinished) then return {'full'} end

local views = {}
for _, field in ipairs(cjson.decode(viewFields)) do
  local view = liveView(field, now)
  if view then table.insert(views, view) end
end
if needsView == '1' and #views == 0 then return {'noView'} end
for _, view in ipairs(views) do steps.hold(cjson.decode(view).file.path, id) end

call('HSET', 'job:' .. id, 'views', '[' .. table.concat(views, ',') .. ']', unpack(ARGV, 9))
if idempotency ~= '' then call('HSET', 'idempotency:' .. idempotency, 'id', id, 'fingerprint', fingerprint) end
apply(stepList)
return {'created', record(id), issued}
`),

  /** Stores a new state if the job is as the caller last saw it, and if its ticket, when one is given, still counts. */
  change: script(`
local id, revision, queue, ticket, newRevision, state, stepList = unpack(ARGV)
if ticket ~= '' and call('HGET', 'tickets:' .. queue, id) ~= ticket then return {'spent'} end
if call('HGET', 'job:' .. id, 'revision') ~= revision then return {'stale', record(id)} end
call('HSET', 'job:' .. id, 'revision', newRevision, 'state', state)
apply(stepList)
return {'changed', {}, issued}
`),

  redeem: script(`
local queue, id, ticket = unpack(ARGV)
if call('HGET', 'tickets:' .. queue, id) ~= ticket or forward(queue, id) then return {issued} end
if call('EXISTS', 'job:' .. id) == 0 then
  call('HDEL', 'tickets:' .. queue, id)
  return {issued}
end
return {issued, record(id), call('HMGET', 'job:' .. id, 'request', 'password', 'storageUrl', 'callbackUrl')}
`),

  /** Leases one of a pool's slots, or else takes the job's ticket and leaves it in the pool's line. */
  lease: script(`
local id, revision, pool, limit, leaseMs = unpack(ARGV)
if call('HGET', 'job:' .. id, 'revision') ~= revision then return {'stale', issued} end
call('HSET', 'pools', pool, limit)
call('ZREM', 'leases:' .. pool, id)
call('ZADD', 'pool-line:' .. pool, call('HGET', 'job:' .. id, 'place'), id)
local isLeased = call('ZRANK', 'pool-line:' .. pool, id) < freeSlots(pool)
if isLeased then
  call('ZREM', 'pool-line:' .. pool, id)
  call('ZADD', 'leases:' .. pool, clock() + leaseMs, id)
else
  steps.revoke('jobs', id)
end
wakePool(pool)
return {isLeased and 'leased' or 'parked', issued}
`),

  renew: script(`
local id, ticket, pool, leaseMs = unpack(ARGV)
if pool ~= '' and call('HGET', 'tickets:' .. queueOf('jobs', id), id) == ticket then
  call('ZADD', 'leases:' .. pool, clock() + leaseMs, id)
end
return record(id)
`),

  /** One batch of the search for tickets whose queue entry is missing. */
  repair: script(`
local queue, cursor = unpack(ARGV)
local page = call('HSCAN', 'tickets:' .. queue, cursor, 'COUNT', 500)
for index = 2, #page[2], 2 do
  local id, ticket = page[2][index - 1], page[2][index]
  if call('EXISTS', 'queue:' .. queue .. ':' .. ticket) == 0 and not forward(queue, id) then
    table.insert(issued, ticket)
  end
end
return {page[1], issued}
`),

  /** Hands out the slots whose leases have run out. */
  wakePools: script(`
for _, pool in ipairs(call('HKEYS', 'pools')) do
  wakePool(pool)
  if call('EXISTS', 'pool-line:' .. pool) + call('EXISTS', 'leases:' .. pool) == 0 then call('HDEL', 'pools', pool) end
end
return issued
`),

  /** The newest jobs of several indexes together. Positions are digits and hex, which sort alike in every locale. */
  list: script(`
local newest, oldest, count = unpack(ARGV, 1, 3)
local positions = {}
for index = 4, #ARGV do
  for _, ending in ipairs(${luaList(inEveryFormat(""))}) do
    for _, position in ipairs(call('ZREVRANGEBYLEX', ARGV[index] .. ending, newest, oldest, 'LIMIT', 0, count)) do
      table.insert(positions, position)
    end
  end
end
table.sort(positions, function(a, b) return a > b end)
local found = {}
for index = 1, math.min(#positions, tonumber(count)) do
  found[index] = {positions[index], record(string.sub(positions[index], -36))}
end
return found
`),

  /** Applies steps to one view, and returns the view that was live before. */
  view: script(`
local field, now, stepList = unpack(ARGV)
local before = liveView(field, now)
apply(stepList)
return before
`),

  listViews: script(`
local from, to, count, now = unpack(ARGV)
local found = {}
for index, field in ipairs(call('ZRANGEBYLEX', 'view-names', from, to, 'LIMIT', 0, count)) do
  found[index] = {field, liveView(field, now)}
end
return found
`),

  expireViews: script(`
local fields = call('ZRANGEBYSCORE', 'view-expiry', '-inf', ARGV[1], 'LIMIT', 0, 200)
for _, field in ipairs(fields) do steps.dropView(field) end
return #fields
`),

  metrics: script(`
local function total(command, keys)
  local sum = 0
  for _, key in ipairs(keys) do sum = sum + call(command, key) end
  return sum
end
return {
  call('SCARD', 'unfinished'), call('SCARD', 'running'), total('HLEN', ${luaList(inEveryFormat("tickets:callbacks"))}),
  call('HKEYS', 'metrics'), call('HVALS', 'metrics'),
  total('ZCARD', ${luaList(pieceQueues.map((queue) => `queue:${queue}:prioritized`))}),
}
`),
};
