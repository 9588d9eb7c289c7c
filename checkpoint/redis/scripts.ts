// Each script is one atomic step. It makes all its checks before its first write, since Redis undoes nothing, and
// answers with a list that starts with 'ok' or the name of a refusal. The rules are those of ledger-rules.ts.
import { FORMAT_VERSION } from '../records.js';
import { CONTENT_KEYS, SCRIPT_KEYS } from './keys.js';

const LEASE_MS = 10_000;
const ABANDONED_UPLOAD_MS = 3_600_000;

const PRELUDE = `
local ${SCRIPT_KEYS.join(', ')} = unpack(KEYS, 1, ${SCRIPT_KEYS.length})
local call = redis.call
local function number(key, field) return tonumber(call('HGET', key, field) or '') end
local function has(key, field) return call('HEXISTS', key, field) == 1 end
local function now() local time = call('TIME') return time[1] * 1000 + math.floor(time[2] / 1000) end
local function dropBlob(id)
  call('HDEL', blobs, id)
  local index = 0
  while call('HDEL', blobs, id .. '#' .. index) == 1 do index = index + 1 end
end
local function isNextChunk(id, index) return index == '0' or has(blobs, id .. '#' .. (index - 1)) end
-- The last four arguments of a script that stores bytes are the blob's id, its summary, and its last chunk's index and bytes.
local function finishBlob()
  local id, summary, index, chunk = unpack(ARGV, #ARGV - 3)
  if not isNextChunk(id, index) then return false end
  call('HSET', blobs, id, summary, id .. '#' .. index, chunk)
  if index ~= '0' then call('ZREM', uploads, id) end
  return true
end
`;

const script = (body: string): string => PRELUDE + body;

const KNOWN_FORMAT = `
local format = number(fences, 'format') or 0
if format > ${FORMAT_VERSION} then return {'newer', format} end
`;

/** The first argument is the writer's token. Unlike an epoch, it does not come again after Redis has lost its data. */
const WRITER = `
local writer = call('HGET', fences, 'writer')
if not writer then return {'emptied'} end
if writer ~= ARGV[1] then return {'fenced'} end
`;

/** For writes that carry no token. From a deletion until the next run, they can only come from a run that is over. */
const NOT_DELETED = `
local deleted = number(fences, 'deletedEpoch')
if deleted and deleted == number(fences, 'epoch') then return {'fenced'} end
`;

const SAVE_PLAN = `
local function savePlan(batchId, hash, plan)
  local last = number(head, 'lastBatchId')
  if last and batchId <= last then return {'ok'} end
  if last and batchId > last + 1 then return {'conflict', 'batch ' .. batchId .. ' does not follow batch ' .. last} end
  local saved = call('HGET', head, 'planHash')
  if saved and saved ~= hash then return {'conflict', 'batch ' .. batchId .. ' has another plan'} end
  if not saved then call('HSET', head, 'planHash', hash, 'plan', plan) end
  return {'ok'}
end
`;

export const ACQUIRE = script(`${KNOWN_FORMAT}
local token, client, leaderEpoch, deadWriter = ARGV[1], ARGV[2], tonumber(ARGV[3]), ARGV[4]
local writer, holder, lease = unpack(call('HMGET', fences, 'writer', 'client', 'leaseUntilMs'))
if leaderEpoch then
  if leaderEpoch < (number(fences, 'leaderEpoch') or 0) then return {'fenced'} end
  call('HSET', fences, 'leaderEpoch', ARGV[3])
elseif lease and tonumber(lease) > now() and holder ~= client and writer ~= deadWriter then
  return {'ok', 0, writer, holder, lease}
end
call('HSET', fences, 'format', ${FORMAT_VERSION}, 'writer', token, 'client', client, 'leaseUntilMs', now() + ${LEASE_MS})
return {'ok', call('HINCRBY', fences, 'epoch', 1)}
`);

export const RENEW = script(`${WRITER}
call('HSET', fences, 'leaseUntilMs', now() + ${LEASE_MS})
return {'ok'}
`);

export const RELEASE = script(`${WRITER}
call('HSET', fences, 'writer', '', 'client', '', 'leaseUntilMs', 0)
return {'ok'}
`);

export const PLAN = script(`${WRITER}${SAVE_PLAN}
return savePlan(tonumber(ARGV[2]), ARGV[3], ARGV[4])
`);

/** After nine named arguments come a name and a record for each segment. A packed commit's field is its id and a plus. */
export const COMMIT = script(`${WRITER}${SAVE_PLAN}
local runId, batchId, planHash, field, commit = ARGV[2], tonumber(ARGV[3]), ARGV[4], ARGV[5], ARGV[6]
local nextBatchId, nextHash, nextPlan = tonumber(ARGV[7]), ARGV[8], ARGV[9]
local last = number(head, 'lastBatchId')
if last and batchId <= last then
  local same = call('HGET', head, 'lastPlanHash') == planHash
  for i = 10, #ARGV, 2 do same = same and has(segments, ARGV[i]) end
  if call('HGET', head, 'runId') ~= runId or (batchId == last and not same) then
    return {'conflict', 'batch ' .. batchId .. ' has another commit'}
  end
  return nextBatchId and savePlan(nextBatchId, nextHash, nextPlan) or {'ok'}
end
if last and batchId > last + 1 then return {'conflict', 'batch ' .. batchId .. ' does not follow batch ' .. last} end
for i = 10, #ARGV, 2 do
  if not call('ZSCORE', staged, ARGV[i]) or not has(blobs, 's:' .. ARGV[i]) then
    return {'missing', 'the segment ' .. ARGV[i]}
  end
end
if not last and field ~= ARGV[3] then return {'conflict', 'the batch before batch ' .. batchId .. ' is gone'} end
call('HSET', commits, field, commit)
call('HSET', head, 'runId', runId, 'lastBatchId', batchId, 'lastPlanHash', planHash)
if not last then call('HSET', head, 'firstBatchId', batchId, 'baseBatchId', batchId) end
call('HDEL', head, 'plan', 'planHash')
if nextBatchId then call('HSET', head, 'planHash', nextHash, 'plan', nextPlan) end
for i = 10, #ARGV, 2 do
  local added = call('HSET', segments, ARGV[i], call('HINCRBY', head, 'lastRank', 1) .. ' ' .. ARGV[i + 1])
  call('HINCRBY', head, 'segmentCount', added)
  call('ZREM', staged, ARGV[i])
end
for _, name in ipairs(call('ZRANGEBYSCORE', staged, '-inf', batchId, 'LIMIT', 0, 256)) do
  dropBlob('s:' .. name)
  call('ZREM', staged, name)
end
return {'ok'}
`);

/** Adds the hold of this id, for so many milliseconds. */
export const HOLD = script(`
call('ZADD', holds, now() + ARGV[2], ARGV[1])
return {'ok'}
`);

/** Under a hold it trims only blocks and uploads, and refuses the rest. */
export const TRIM = script(`${WRITER}
local trim = cjson.decode(ARGV[2])
call('ZREMRANGEBYSCORE', holds, '-inf', now())
local held = call('EXISTS', holds) == 1 and (trim.firstBatchId or trim.segmentNames or trim.keepArtifacts)
if held then trim = {firstBlocks = trim.firstBlocks} end
local first, last = number(head, 'firstBatchId'), number(head, 'lastBatchId')
if first and last and trim.firstBatchId and trim.firstBatchId > first then
  local kept = math.min(trim.firstBatchId, last)
  local base, oldBase = kept, number(head, 'baseBatchId')
  while base > oldBase and not has(commits, base) do base = base - 1 end
  for batchId = oldBase, base - 1 do call('HDEL', commits, batchId, batchId .. '+') end
  call('HSET', head, 'firstBatchId', kept, 'baseBatchId', base)
end
for _, name in ipairs(trim.segmentNames or {}) do
  if call('HDEL', segments, name) == 1 then
    call('HINCRBY', head, 'segmentCount', -1)
    dropBlob('s:' .. name)
  end
end
if trim.keepArtifacts then
  local keep = {}
  for _, hash in ipairs(trim.keepArtifacts) do keep[hash] = true end
  for _, hash in ipairs(call('HKEYS', artifacts)) do
    if not keep[hash] then
      call('HDEL', artifacts, hash)
      dropBlob('a:' .. hash)
    end
  end
end
for log, kept in pairs(trim.firstBlocks or {}) do
  for sequence = number(logs, 'first:' .. log) or 0, math.min(kept, number(logs, 'end:' .. log) or 0) - 1 do
    local bytes, id = string.match(call('HGET', blocks, sequence .. ':' .. log) or '', '^(%d+) (%S+)')
    if id then
      call('HDEL', blocks, sequence .. ':' .. log)
      call('HINCRBY', logs, 'bytes:' .. log, 0 - bytes)
      dropBlob(id)
    end
    call('HSET', logs, 'first:' .. log, sequence + 1)
  end
end
for _, id in ipairs(call('ZRANGEBYSCORE', uploads, '-inf', now() - ${ABANDONED_UPLOAD_MS}, 'LIMIT', 0, 16)) do
  dropBlob(id)
  call('ZREM', uploads, id)
end
return {held and 'held' or 'ok'}
`);

/** Stores a chunk that is not its blob's last. */
export const PUT_CHUNK = script(`${NOT_DELETED}
local id, index, chunk = unpack(ARGV)
if has(blobs, id) then return {'ok'} end
if not isNextChunk(id, index) then return {'interrupted'} end
call('HSET', blobs, id .. '#' .. index, chunk)
call('ZADD', uploads, now(), id)
return {'ok'}
`);

export const PUT_SEGMENT = script(`${NOT_DELETED}
if has(segments, ARGV[1]) or call('ZSCORE', staged, ARGV[1]) then return {'ok'} end
if not finishBlob() then return {'interrupted'} end
call('ZADD', staged, ARGV[2], ARGV[1])
return {'ok'}
`);

export const PUT_ARTIFACT = script(`${WRITER}
if has(artifacts, ARGV[2]) then return {'ok'} end
if not finishBlob() then return {'interrupted'} end
call('HSET', artifacts, ARGV[2], 1)
return {'ok'}
`);

export const OPEN_LOG = script(`${WRITER}
local incarnation = call('HINCRBY', fences, 'incarnation', 1)
call('HSET', logs, 'incarnation:' .. ARGV[2], incarnation, 'appends:' .. ARGV[2], '{}')
return {'ok', incarnation}
`);

export const APPEND_BLOCK = script(`
local log, incarnation, appender, serial, bytes, info, cursor, id = unpack(ARGV, 1, 8)
if call('HGET', logs, 'incarnation:' .. log) ~= incarnation then return {'fenced'} end
local appends = cjson.decode(call('HGET', logs, 'appends:' .. log))
local last = appends[appender]
if last and tonumber(serial) <= last[1] then return {'ok', last[2]} end
if not finishBlob() then return {'interrupted'} end
local sequence = call('HINCRBY', logs, 'end:' .. log, 1) - 1
appends[appender] = {tonumber(serial), sequence}
call('HSET', blocks, sequence .. ':' .. log, bytes .. ' ' .. id .. ' ' .. info)
call('HSET', logs, 'appends:' .. log, cjson.encode(appends))
call('HINCRBY', logs, 'bytes:' .. log, bytes)
if cursor ~= '' then call('HSET', logs, 'cursor:' .. log, cursor) end
return {'ok', sequence}
`);

export const LIST_BLOCKS = script(`
local log = ARGV[1]
local from = math.max(tonumber(ARGV[2]), number(logs, 'first:' .. log) or 0)
local found = {}
for sequence = from, math.min(from + ARGV[3], number(logs, 'end:' .. log) or 0) - 1 do
  found[#found + 1] = call('HGET', blocks, sequence .. ':' .. log)
end
return {'ok', from, found}
`);

/** With an argument, it leaves the commits out. */
export const LOAD = script(`${KNOWN_FORMAT}
local fields = call('HMGET', head, 'firstBatchId', 'lastBatchId', 'segmentCount', 'plan', 'baseBatchId')
return {'ok', fields, call('HVALS', segments), ARGV[1] and {} or call('HVALS', commits)}
`);

// The scripts of a restore get the content keys twice more: those being filled, and those set aside.
const RESTORE = `${WRITER}
local count = ${CONTENT_KEYS.length}
local function keysOf(i)
  local at = ${SCRIPT_KEYS.length} + i
  return KEYS[at - count], KEYS[at], KEYS[at + count]
end
`;
const SAME_RESTORE = `if call('HGET', fences, 'restore') ~= ARGV[2] then return {'interrupted'} end`;

export const BEGIN_RESTORE = script(`${RESTORE}
for i = 1, count do call('UNLINK', (select(2, keysOf(i)))) end
call('HSET', fences, 'restore', ARGV[2])
return {'ok'}
`);

export const FILL = script(`${RESTORE}${SAME_RESTORE}
local _, filling = keysOf(tonumber(ARGV[3]))
call('HSET', filling, unpack(ARGV, 4))
return {'ok'}
`);

/** The third argument counts the fields that were filled in, since a failover may have lost some. */
export const END_RESTORE = script(`${RESTORE}${SAME_RESTORE}
local fields = 0
for i = 1, count do fields = fields + call('HLEN', (select(2, keysOf(i)))) end
if fields ~= tonumber(ARGV[3]) then return {'interrupted'} end
local empty = call('EXISTS', head, commits, segments, logs) == 0
for i = 1, count do
  local present, filling, aside = keysOf(i)
  call('UNLINK', empty and present or aside)
  if call('EXISTS', present) == 1 then call('RENAME', present, aside) end
  if call('EXISTS', filling) == 1 then call('RENAME', filling, present) end
end
call('UNLINK', staged, uploads, holds)
call('HDEL', fences, 'restore')
return {'ok'}
`);

/**
 * Gets the keys of a restore, and answers with how many keys went. The fences stay: were the counters to begin again, a
 * frozen run's epoch and incarnations would be those of the name's next run. A full Redis lets a script write once it
 * has deleted, so that comes first.
 */
export const DELETE = script(`${KNOWN_FORMAT}
local writer, holder, lease = unpack(call('HMGET', fences, 'writer', 'client', 'leaseUntilMs'))
if lease and tonumber(lease) > now() and writer ~= ARGV[1] then return {'ok', 0, writer, holder, lease} end
local count = call('UNLINK', unpack(KEYS, 2))
if count == 0 then return {'ok', 0} end
local epoch = call('HINCRBY', fences, 'epoch', 1)
call('HSET', fences, 'writer', '', 'client', '', 'leaseUntilMs', 0, 'deletedEpoch', epoch)
call('HDEL', fences, 'restore')
return {'ok', count}
`);
