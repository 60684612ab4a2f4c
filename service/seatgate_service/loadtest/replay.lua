-- A wrk script that posts the bodies in a file in turn, and may check each answer. A line that
-- starts with a slash is a path to get. Each request has an id of its own, as traced ones do.
--
-- Arguments: the file of bodies, the path, the milliseconds that a connection waits between two
-- requests, and optionally a file of the answers that are right. Files hold one item a line.
-- The key comes from SEATGATE_KEY, since other users can see arguments.

local threads, requests, right, turn = {}, {}, {}, 0
wrong = 0

function setup(thread)
   table.insert(threads, thread)
end

function init(args)
   local headers, key = { ["Content-Type"] = "application/json" }, os.getenv("SEATGATE_KEY")
   if key and key ~= "" then
      headers["Authorization"] = "Bearer " .. key
   end
   for body in io.lines(args[1]) do
      local is_path = body:sub(1, 1) == "/"
      local whole = is_path and wrk.format("GET", body, headers)
         or wrk.format("POST", args[2], headers, body)
      local line, rest = whole:match("^(.-\r\n)(.*)$")
      table.insert(requests, { line .. "X-Request-Id: ", "\r\n" .. rest })
   end

   -- wrk looks for `delay` and `response` after this, and is faster without them.
   local pause = tonumber(args[3])
   if pause > 0 then
      function delay()
         return math.random(0, 2 * pause)
      end
   end
   if args[4] then
      for answer in io.lines(args[4]) do
         right[answer] = true
      end
      -- wrk does not say which request an answer is for, so any request's right answer passes.
      function response(status, _, body)
         if status == 200 and not right[body] then
            wrong = wrong + 1
         end
      end
   end
end

function request()
   turn = turn + 1
   local parts = requests[turn % #requests + 1]
   return parts[1] .. string.format("%032x", turn) .. parts[2]
end

function done(summary, latency)
   local unexpected, errors = 0, summary.errors
   for _, thread in ipairs(threads) do
      unexpected = unexpected + thread:get("wrong")
   end
   io.write(string.format(
      '\n{"requests": %d, "seconds": %f, "failed": %d, "unexpected": %d, "latency_ms": '
         .. '{"p50": %f, "p90": %f, "p99": %f, "p99.9": %f, "max": %f}}\n',
      summary.requests,
      summary.duration / 1e6,
      errors.connect + errors.read + errors.write + errors.timeout + errors.status,
      unexpected,
      latency:percentile(50) / 1e3,
      latency:percentile(90) / 1e3,
      latency:percentile(99) / 1e3,
      latency:percentile(99.9) / 1e3,
      latency.max / 1e3
   ))
end
