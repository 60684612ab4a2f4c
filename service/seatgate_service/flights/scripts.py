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
    trail and edit:ID, which edits/entries.py describes
    report, current and others, which bookings/repository.py lists
    network, connecting and connected_by, which networks/legs.py describes
"""

from seatgate_service.store.conditions import MEETS
from seatgate_service.store.connection import NOW_MS

REMOVALS_KEPT_SECONDS = 7 * 86_400

WRITE = f"""#!lua{MEETS}
local flight, earlier, deleted = unpack(KEYS)
local document, digest, facts, action, allowed, kept, field, entry, trail, forgotten = unpack(ARGV)
local old = redis.call('HMGET', flight, 'version', 'digest', 'written_at', 'action', 'format',
  'document_version')
if not meets(allowed, old[6], old[1]) then return {{'conflict', old[1]}} end
local outcome = 'unchanged'
if action ~= 'put' or digest ~= old[2] then
  {NOW_MS}
  local last = tonumber(old[1] or redis.call('GET', deleted) or 0)
  local version = string.format('%.0f', math.max(last + 1, now))
  if old[1] then
    outcome = 'changed'
    redis.call('LPUSH', earlier, '{{"format":' .. old[5] .. ',"version":' .. (old[6] or old[1])
      .. ',"last_version":' .. old[1] .. ',"written_at":' .. old[3] .. ',"action":"' .. old[4]
      .. '","document":' .. redis.call('HGET', flight, 'document') .. '}}')
    redis.call('LTRIM', earlier, 0, kept - 2)
    if kept == '1' then redis.call('DEL', earlier) end
    redis.call('HDEL', flight, 'document_version')
  else
    outcome = 'created'
    redis.call('HSET', flight, 'created', version)
  end
  redis.call('HSET', flight, 'format', 1, 'document', document, 'version', version,
    'written_at', string.format('%.0f', now), 'action', action, 'digest', digest, 'facts', facts)
  if entry ~= '' then redis.call('HSET', flight, field, version .. entry, 'trail', trail) end
  for gone in string.gmatch(forgotten, '%S+') do redis.call('HDEL', flight, gone) end
end
return {{outcome, redis.call('HMGET', flight, unpack(ARGV, 11))}}
"""

# Deleting must work when the store is full: it is the way out.
DELETE = f"""#!lua flags=allow-oom{MEETS}
local flight, earlier, deleted, removal = unpack(KEYS)
local allowed, field, entry = unpack(ARGV)
local first, version = unpack(redis.call('HMGET', flight, 'document_version', 'version'))
if not version then return {{'absent', false}} end
if not meets(allowed, first, version) then return {{'conflict', version}} end
redis.call('DEL', flight, earlier, removal)
redis.call('SET', deleted, version, 'EX', 86400)
if entry ~= '' then
  redis.call('HSET', removal, field, version .. entry)
  redis.call('EXPIRE', removal, {REMOVALS_KEPT_SECONDS})
end
return {{'deleted', version}}
"""

READ_VERSIONS = """#!lua flags=no-writes
local newest = redis.call('HMGET', KEYS[1], 'document_version', 'version', 'written_at', 'action',
  'document')
return {newest, redis.call('LRANGE', KEYS[2], 0, -1)}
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
