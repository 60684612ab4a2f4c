"""The Lua scripts for flights. Each is atomic, and touches one flight's keys or the index.

The fields of a flight's hash:

    format          of the document: 1
    document        the user's JSON, which needs nothing else here to be read
    version, written_at (ms), action
    document_version  if a network has raised `version` since the document was written
    created         the first version since the id was last deleted
    digest, facts   derived from the document: to notice a repeat, and to list it without parsing
    table, table_version, table_facts
    outlook, outlook_version, outlook_facts
    failed_version, reason
    compressed      the earlier versions of a large document, as a MessagePack array
    trail, field_history and edit:ID, which edits/entries.py describes
    report, current and others, which bookings/repository.py lists
    network, connecting and connected_by, which networks/legs.py describes
"""

from seatgate_service.store.conditions import MEETS
from seatgate_service.store.connection import NOW_MS
from seatgate_solver.model.fields import SECONDS_PER_DAY

REMOVALS_KEPT_SECONDS = 7 * SECONDS_PER_DAY

# Bookings are kept beside a removed document, and come back when the removal is undone. The guard
# is a digest of the fields that an edit was planned on, but that change without a new version.
_SHARED = f"""{MEETS}
local flight, earlier, deleted, removal = unpack(KEYS)
local function copy_bookings(from, to)
  for _, name in ipairs({{'report', 'reported_days', 'unforecast_days', 'observations',
      'closures', 'forecasts'}}) do
    local value = redis.call('HGET', from, name)
    if value then redis.call('HSET', to, name, value) end
  end
end
local function is_guard_broken(guard, ...)
  if guard == '' then return false end
  local joined = ''
  for _, value in ipairs(redis.call('HMGET', flight, ...)) do joined = joined .. (value or '') end
  return redis.sha1hex(joined) ~= guard
end
"""

# Release 1.1 reads only the list, so the two newest compressed versions also stay there as JSON.
_KEEP_VERSION = """
local function keep_version(header, compressed, kept)
  local function version_in(item) return tonumber(string.match(item, '"version":(%d+)')) end
  redis.call('LPUSH', earlier, (compressed == '' and '{' or '{"is_copy":true,') .. header
    .. ',"document":' .. redis.call('HGET', flight, 'document') .. '}')
  local third = redis.call('LINDEX', earlier, 2)
  if third and third:sub(1, 10) == '{"is_copy"' then redis.call('LREM', earlier, 1, third) end
  redis.call('LTRIM', earlier, 0, kept - 2)
  if kept == 1 then
    redis.call('DEL', earlier)
    redis.call('HDEL', flight, 'compressed')
  elseif compressed ~= '' then
    local all = cmsgpack.unpack(redis.call('HGET', flight, 'compressed') or cmsgpack.pack({}))
    table.insert(all, 1, '{' .. header .. '}\\n' .. compressed)
    while #all >= kept do table.remove(all) end
    redis.call('HSET', flight, 'compressed', cmsgpack.pack(all))
    while #all == kept - 1 and version_in(redis.call('LINDEX', earlier, -1)) < version_in(all[#all])
    do redis.call('RPOP', earlier) end
  end
end
"""

WRITE = f"""#!lua{_SHARED}{_KEEP_VERSION}
local document, digest, facts, action, allowed, kept, field, entry, trail, forgotten,
  field_history, guard, restores, old_author, compressed = unpack(ARGV)
local old = redis.call('HMGET', flight, 'version', 'digest', 'written_at', 'action', 'format',
  'document_version')
if not meets(allowed, old[6], old[1]) or is_guard_broken(guard, 'field_history') then
  return {{'conflict', old[1]}}
end
local outcome = 'unchanged'
if action ~= 'put' or digest ~= old[2] then
  {NOW_MS}
  local last = tonumber(old[1] or redis.call('GET', deleted) or 0)
  local version = string.format('%.0f', math.max(last + 1, now))
  if old[1] then
    outcome = 'changed'
    keep_version('"format":' .. old[5] .. ',"version":' .. (old[6] or old[1])
      .. ',"last_version":' .. old[1] .. ',"written_at":' .. old[3] .. ',"action":"' .. old[4]
      .. '","author":' .. old_author, compressed, tonumber(kept))
    redis.call('HDEL', flight, 'document_version')
  else
    outcome = 'created'
    redis.call('HSET', flight, 'created', version)
    if restores == '1' then copy_bookings(removal, flight) end
  end
  redis.call('HSET', flight, 'format', 1, 'document', document, 'version', version,
    'written_at', string.format('%.0f', now), 'action', action, 'digest', digest, 'facts', facts)
  if entry ~= '' then redis.call('HSET', flight, field, version .. entry, 'trail', trail) end
  for gone in string.gmatch(forgotten, '%S+') do redis.call('HDEL', flight, gone) end
end
if field_history ~= '' then redis.call('HSET', flight, 'field_history', field_history) end
return {{outcome, redis.call('HMGET', flight, unpack(ARGV, 16))}}
"""

# Deleting must work when the store is full: it is the way out.
DELETE = f"""#!lua flags=allow-oom{_SHARED}
local allowed, field, entry, guard = unpack(ARGV)
local first, version = unpack(redis.call('HMGET', flight, 'document_version', 'version'))
if not version then return {{'absent', false}} end
if not meets(allowed, first, version)
    or is_guard_broken(guard, 'field_history', 'report', 'network') then
  return {{'conflict', version}}
end
redis.call('DEL', earlier, removal)
redis.call('SET', deleted, version, 'EX', 86400)
if entry ~= '' then
  redis.call('HSET', removal, field, version .. entry)
  copy_bookings(flight, removal)
  redis.call('EXPIRE', removal, {REMOVALS_KEPT_SECONDS})
end
redis.call('DEL', flight)
return {{'deleted', version}}
"""

READ_VERSIONS = """#!lua flags=no-writes
local newest = redis.call('HMGET', KEYS[1], 'document_version', 'version', 'written_at', 'action',
  'document')
local compressed = redis.call('HGET', KEYS[1], 'compressed')
return {newest, redis.call('LRANGE', KEYS[2], 0, -1), compressed and cmsgpack.unpack(compressed)}
"""

# A table that is already behind the document is still stored if it is the best there is, so that
# a stream of edits cannot starve the flight. One from before a delete, or from a write that a
# failover lost, is not.
STORE_TABLE = """#!lua
local solved = tonumber(ARGV[1])
local now = redis.call('HMGET', KEYS[1], 'created', 'version', 'table_version', 'failed_version')
if not now[1] or solved < tonumber(now[1]) or solved > tonumber(now[2])
    or solved <= tonumber(now[3] or 0) then
  return 0
end
redis.call('HSET', KEYS[1], 'table_version', ARGV[1], 'table', ARGV[2], 'table_facts', ARGV[3])
redis.call('HDEL', KEYS[1], 'outlook_version', 'outlook', 'outlook_facts')
if solved >= tonumber(now[4] or 0) then redis.call('HDEL', KEYS[1], 'failed_version', 'reason') end
return 1
"""

STORE_OUTLOOK = """#!lua
if redis.call('HGET', KEYS[1], 'table_version') ~= ARGV[1] then return 0 end
redis.call('HSET', KEYS[1], 'outlook_version', ARGV[1], 'outlook', ARGV[2],
  'outlook_facts', ARGV[3])
return 1
"""

STORE_FAILURE = """#!lua
if redis.call('HGET', KEYS[1], 'version') ~= ARGV[1] then return 0 end
redis.call('HSET', KEYS[1], 'failed_version', ARGV[1], 'reason', ARGV[2])
return 1
"""

DISCARD_TABLE = """#!lua flags=allow-oom
if redis.call('HGET', KEYS[1], 'table_version') ~= ARGV[1] then return 0 end
return redis.call('HDEL', KEYS[1], 'table_version', 'table', 'table_facts',
  'outlook_version', 'outlook', 'outlook_facts')
"""

# A flight that the store had room for must be listed, even if it took the last of that room.
INDEX = """#!lua flags=allow-oom
for _, flight_id in ipairs(ARGV) do redis.call('ZADD', KEYS[1], 0, flight_id) end
"""
