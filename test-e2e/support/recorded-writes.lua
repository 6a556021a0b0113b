-- sysbench's oltp_write_only, which also writes down as SQL what the server has acknowledged, for a twin to run.
-- Each thread keeps to keys of its own, so the order between threads does not matter. Odd threads use autocommit.
-- Thread N writes $RECORD_DIR/N.sql. They end once $RECORD_DIR/stop exists: on a signal, sysbench prints no summary.
require("oltp_write_only")

local directory = os.getenv("RECORD_DIR")
local texts = {
  index_updates = "UPDATE sbtest1 SET k=k+1 WHERE id=%s",
  non_index_updates = "UPDATE sbtest1 SET c='%s' WHERE id=%s",
  deletes = "DELETE FROM sbtest1 WHERE id=%s",
  inserts = "INSERT INTO sbtest1 (id, k, c, pad) VALUES (%s, %s, '%s', '%s')",
}
local record, pending

-- Stands before a prepared statement and its parameters, and notes each execution that succeeds.
local function observe(name, text)
  local statement, values = stmt[1][name], {}
  for position, parameter in ipairs(param[1][name]) do
    local function set(_, value)
      values[position] = value
      parameter:set(value)
    end
    local function set_rand_str(_, template) set(nil, sysbench.rand.string(template)) end
    param[1][name][position] = { set = set, set_rand_str = set_rand_str }
  end
  stmt[1][name] = {
    execute = function()
      statement:execute()
      table.insert(pending, text:format(unpack(values)) .. ";\n")
    end,
    close = function() statement:close() end,
  }
end

local start_thread, run_event = thread_init, event

function thread_init(thread)
  local threads = sysbench.opt.threads
  sysbench.opt.skip_trx = thread % 2 == 1
  sysbench.rand.default = function(_, last)
    return 1 + thread + threads * sysbench.rand.uniform(0, math.floor(last / threads) - 1)
  end
  start_thread()
  for name, text in pairs(texts) do observe(name, text) end
  record = assert(io.open(directory .. "/" .. thread .. ".sql", "w"))
end

function event()
  local stop = io.open(directory .. "/stop")
  -- A true value ends the thread.
  if stop then return stop:close() end
  pending = {}
  run_event()
  record:write(table.concat(pending))
  record:flush()
end

-- A transaction that is chosen as a deadlock's victim is tried again. An autocommit statement may never fail.
function sysbench.hooks.before_restart_event(failure)
  if sysbench.opt.skip_trx then error("An autocommit statement failed: " .. failure.sql_errmsg) end
end
