"""The Lua scripts for networks.

All networks share one hash tag, so that one script can both store a network and make sure that no
other has any of its flights. The fields of a network's hash:

    format, document, version, written_at (ms), digest, facts    as for a flight
    legs            the ids of its flights, with spaces between
    turn            raised whenever it needs optimising again
    latest          the time (ms) past which further edits may not put that off
    token           while a worker has it, the claim's number; `begun` too, once work has begun
    tries           how many workers have begun it since one last ended
    done_turn       the turn that the last optimisation was for, and its `reason` if it failed
    basis           a digest of how it left the legs
    optimised_version, optimised_at, warnings, outlook           of the last that succeeded

The sorted set of those that are due holds when to begin each, or when a claim on it runs out.
"""

from seatgate_service.store.conditions import MEETS
from seatgate_service.store.connection import NOW_MS

# Every script takes these keys. One about a single network also takes its key, and its id first.
_SHARED = f"""
local index, network_of, due, last_token, key = unpack(KEYS)
local id = ARGV[1]
{NOW_MS}
local function whole(number) return string.format('%.0f', number) end
local function new_token()
  local token = whole(math.max(tonumber(redis.call('GET', last_token) or 0) + 1, now))
  redis.call('SET', last_token, token)
  return token
end
local function queue(quiet_ms, patience_ms)
  local latest, claimed = unpack(redis.call('HMGET', key, 'latest', 'token'))
  latest = math.min(tonumber(latest) or math.huge, now + patience_ms)
  redis.call('HSET', key, 'latest', whole(latest))
  redis.call('HINCRBY', key, 'turn', 1)
  if not claimed then redis.call('ZADD', due, whole(math.min(now + quiet_ms, latest)), id) end
end
local function words(text) return string.gmatch(text or '', '%S+') end
"""

WRITE = f"""#!lua{MEETS}{_SHARED}
local _, allowed, document, digest, facts, legs = unpack(ARGV)
local old = redis.call('HMGET', key, 'version', 'digest', 'legs', 'reason')
if not meets(allowed, nil, old[1]) then return {{'conflict', old[1]}} end
local taken, dropped = {{}}, {{}}
for leg in words(legs) do
  local owner = redis.call('HGET', network_of, leg)
  if owner and owner ~= id then taken[#taken + 1] = {{leg, owner}} end
end
if #taken > 0 then return {{'taken', taken}} end
local token = new_token()
if digest ~= old[2] then
  for leg in words(old[3]) do redis.call('HDEL', network_of, leg) end
  for leg in words(legs) do redis.call('HSET', network_of, leg, id) end
  for leg in words(old[3]) do
    if redis.call('HEXISTS', network_of, leg) == 0 then dropped[#dropped + 1] = leg end
  end
  redis.call('HSET', key, 'format', 1, 'document', document, 'version', token,
    'written_at', whole(now), 'digest', digest, 'facts', facts, 'legs', legs)
  redis.call('ZADD', index, 0, id)
end
if digest ~= old[2] or old[4] then queue(0, 0) end
return {{'stored', {{token, dropped, redis.call('HMGET', key, unpack(ARGV, 7))}}}}
"""

DELETE = f"""#!lua flags=allow-oom{MEETS}{_SHARED}
local _, allowed = unpack(ARGV)
local version, legs = unpack(redis.call('HMGET', key, 'version', 'legs'))
if not version then return {{'absent', false}} end
if not meets(allowed, nil, version) then return {{'conflict', version}} end
for leg in words(legs) do redis.call('HDEL', network_of, leg) end
redis.call('DEL', key)
redis.call('ZREM', index, id)
redis.call('ZREM', due, id)
return {{'deleted', {{new_token(), legs}}}}
"""

QUEUE = f"""#!lua flags=allow-oom{_SHARED}
if redis.call('EXISTS', key) == 1 then queue(ARGV[2], ARGV[3]) end
"""

OWNERS = f"""#!lua flags=allow-oom{_SHARED}
return {{new_token(), redis.call('HMGET', network_of, unpack(ARGV))}}
"""

LIST_DUE = f"""#!lua flags=no-writes{NOW_MS}
return redis.call('ZRANGEBYSCORE', KEYS[1], '-inf', now, 'LIMIT', 0, ARGV[1])
"""

CLAIM = f"""#!lua flags=allow-oom{_SHARED}
local due_at = redis.call('ZSCORE', due, id)
if not due_at or tonumber(due_at) > now then return false end
local token = new_token()
redis.call('ZADD', due, whole(now + ARGV[2]), id)
redis.call('HSET', key, 'token', token)
redis.call('HDEL', key, 'latest')
return {{token, unpack(redis.call('HMGET', key, 'turn', 'version', 'legs'))}}
"""

# A try counts from its first renewal, since a claim's reply may be lost before any work is begun.
RENEW = f"""#!lua flags=allow-oom{_SHARED}
local _, token, lasts_ms = unpack(ARGV)
local claimed, begun = unpack(redis.call('HMGET', key, 'token', 'begun'))
if claimed ~= token then return 0 end
redis.call('ZADD', due, whole(now + lasts_ms), id)
redis.call('HSET', key, 'begun', token)
return redis.call('HINCRBY', key, 'tries', begun == token and 0 or 1)
"""

# With no fields to store, it only gives the claim back, and the network stays due.
FINISH = f"""#!lua flags=allow-oom{_SHARED}
local _, token, quiet_ms = unpack(ARGV)
if redis.call('HGET', key, 'token') ~= token then return end
redis.call('HDEL', key, 'token', 'begun', 'tries')
if #ARGV > 3 then
  redis.call('HDEL', key, 'reason')
  redis.call('HSET', key, unpack(ARGV, 4))
  if redis.call('HEXISTS', key, 'reason') == 0 then
    redis.call('HSET', key, 'optimised_at', whole(now))
  end
end
local turn, done_turn, latest = unpack(redis.call('HMGET', key, 'turn', 'done_turn', 'latest'))
if turn == done_turn then return redis.call('ZREM', due, id) end
redis.call('ZADD', due, whole(math.min(now + quiet_ms, tonumber(latest) or math.huge)), id)
"""
