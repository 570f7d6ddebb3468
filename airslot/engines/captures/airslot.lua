-- A Wireshark dissector for the captures that `airslot run --pcap FILE` writes.
--
--     tshark -X lua_script:airslot.lua -r FILE
--
-- To keep it, put this file in Wireshark's folder of personal Lua plug-ins.

local FORMAT = 1
local WIDE, OPEN = 0x80, 0x40

local airslot = Proto("airslot", "airslot radio frame")
local fields = airslot.fields
local newer = ProtoExpert.new("airslot.newer",
    "This capture has a newer format. Get its dissector with `airslot dissector`.",
    expert.group.UNDECODED, expert.severity.ERROR)
airslot.experts = { newer }

for name, title in pairs({ type = "Type", fate = "Fate", to = "To", field = "Field" }) do
    fields[name] = ProtoField.string("airslot." .. name, title)
end
for name, title in pairs({ slot = "Slot", airtime_ns = "Airtime (ns)" }) do
    fields[name] = ProtoField.uint64("airslot." .. name, title)
end
for name, title in pairs({
    bytes = "Bytes on the air",
    channel = "Channel",
    sender = "Sender",
    access_point = "Sending access point",
    sf = "Spreading factor",
    device = "Addressed device",
    chance = "Chance to use an open minislot (of 65535)",
    queue = "Queue",
    packets = "Packets",
    seq = "Number of the first packet",
    deficit = "Deficit (thousandths)",
    q = "Success probability (ten-thousandths)",
    deadline = "Slots left",
    weight = "Weight",
    priority = "Priority",
}) do
    fields[name] = ProtoField.uint32("airslot." .. name, title)
end
fields.payload = ProtoField.bytes("airslot.payload", "Payload")

-- By type code: the name, the role of the address that comes first, and the fields after it.
local FRAMES = {
    { name = "poll" },
    { name = "report", address = "sender", { "queue", 3 } },
    { name = "grant", address = "device", { "packets", 1 } },
    { name = "data", address = "sender", { "seq", 2 }, { "packets", 1 } },
    { name = "ack", address = "device", { "seq", 2 }, { "packets", 1 } },
    { name = "announce", address = "sender" },
    { name = "status", address = "sender", { "deficit", 4 }, { "q", 2 }, { "deadline", 2 } },
    { name = "schedule" },
    { name = "bid", address = "sender", { "weight", 4 }, { "priority", 2 } },
    { name = "control" },
}

-- What only the channel knows is in the packet's comment, as key=value.
local comments = Field.new("frame.comment")

local function read_comments()
    local facts = {}
    for _, comment in ipairs({ comments() }) do
        if comment.value:find("^format=") then
            for key, value in comment.value:gmatch("([%w_]+)=(%S+)") do facts[key] = value end
        end
    end
    return facts
end

local function unquoted(text)
    return (text:gsub("%%(%x%x)", function(digits) return string.char(tonumber(digits, 16)) end))
end

local function has_bit(byte, bit)
    return byte % (2 * bit) >= bit
end

-- Each reader adds the fields, and returns the source, destination and details.

local function read_poll(tvb, tree, width)
    local first, devices, details = 1, {}, ""
    if has_bit(tvb(0, 1):uint(), OPEN) then
        tree:add(fields.chance, tvb(1, 2))
        first, details = 3, " chance=" .. tvb(1, 2):uint()
    end
    for at = first, tvb:len() - width, width do
        tree:add(fields.device, tvb(at, width))
        devices[#devices + 1] = tvb(at, width):uint()
    end
    return "ap", #devices > 0 and table.concat(devices, ",") or "all", details
end

local function read_schedule(tvb, tree)
    local devices = {}
    for device = 0, 8 * (tvb:len() - 1) - 1 do
        local byte = tvb(1 + math.floor(device / 8), 1)
        if has_bit(byte:uint(), 2 ^ (device % 8)) then
            tree:add(fields.device, byte, device)
            devices[#devices + 1] = device
        end
    end
    return "ap", table.concat(devices, ","), ""
end

local function read_addressed(tvb, tree, width, frame)
    local address, at, details = tostring(tvb(1, width):uint()), 1 + width, ""
    tree:add(fields[frame.address], tvb(1, width))
    for _, field in ipairs(frame) do
        -- The standard's ack is for one packet, and has no room to say so.
        if at + field[2] > tvb:len() then break end
        local name, range = field[1], tvb(at, field[2])
        tree:add(fields[name], range)
        at, details = at + field[2], details .. " " .. name .. "=" .. range:uint()
    end
    -- A protocol's own fields follow their length. The comment has their names and values.
    if has_bit(tvb(0, 1):uint(), OPEN) then at = at + 1 + tvb(at, 1):uint() end
    if at < tvb:len() then tree:add(fields.payload, tvb(at)) end
    if frame.address == "device" then return "ap", address, details end
    return address, (frame.name == "announce" or frame.name == "bid") and "neighbours" or "ap", details
end

local function read_control(_, tree, _, _, facts)
    if tonumber(facts.sender) then tree:add(fields.sender, tonumber(facts.sender)):set_generated() end
    if tonumber(facts.to) then tree:add(fields.device, tonumber(facts.to)):set_generated() end
    if facts.to then tree:add(fields.to, facts.to):set_generated() end
    return facts.sender or "", facts.to or "", ""
end

local READERS = { poll = read_poll, schedule = read_schedule, control = read_control }

function airslot.dissector(tvb, pinfo, root)
    local facts, header = read_comments(), tvb(0, 1)
    local frame, tree = FRAMES[header:uint() % 16], root:add(airslot, tvb())
    pinfo.cols.protocol = "airslot"
    if not frame or (tonumber(facts.format) or FORMAT) > FORMAT then
        tree:add_proto_expert_info(newer)
        pinfo.cols.info = "Newer format: get its dissector with `airslot dissector`"
        return
    end

    local name = facts.type and unquoted(facts.type) or frame.name
    tree:add(fields.type, header, name)
    local width = has_bit(header:uint(), WIDE) and 3 or 2
    local source, destination, details = (READERS[frame.name] or read_addressed)(tvb, tree, width, frame, facts)
    tree:add(fields.bytes, tvb:reported_len()):set_generated()
    local info = name .. details
    for key, value in (facts.fields or ""):gmatch("([^,]+):(%d+)") do
        tree:add(fields.field, unquoted(key) .. "=" .. value):set_generated()
        info = info .. " " .. unquoted(key) .. "=" .. value
    end
    for _, key in ipairs({ "access_point", "sf" }) do
        if facts[key] then tree:add(fields[key], tonumber(facts[key])):set_generated() end
    end
    source = source .. (facts.access_point or "")
    if facts.format then
        tree:add(fields.slot, UInt64.new(facts.slot)):set_generated()
        tree:add(fields.channel, tonumber(facts.channel)):set_generated()
        tree:add(fields.fate, facts.fate):set_generated()
        tree:add(fields.airtime_ns, UInt64.new(facts.airtime_ns)):set_generated()
        info = string.format("slot %s ch %s: %s (%s)", facts.slot, facts.channel, info, facts.fate)
    end
    pinfo.cols.src, pinfo.cols.dst, pinfo.cols.info = source, destination, info
end

DissectorTable.get("wtap_encap"):add(wtap_encaps.USER0, airslot)
