// A billing backend on ocpp-rpc's strict server. Its ledger is a file, so it survives a kill.
// Usage: node backend.cjs PORT LEDGER. Commands and their results are JSON lines on stdin and stdout.
const fs = require("fs");
const readline = require("readline");
const { RPCServer, createRPCError } = require("ocpp-rpc");

const [port, ledger] = process.argv.slice(2);
const settings = { delay_s: 0, errors: false, boot: "Accepted", refused: [], passwords: {} };
const clients = new Map();
const ids = new Map();
const note = (entry) => ledger && fs.appendFileSync(ledger, JSON.stringify(entry) + "\n");

// A repeated start is known by its connector, time and meter reading.
function idOf(charger, said) {
  const key = JSON.stringify([charger, said.connectorId, said.timestamp, said.meterStart]);
  if (!ids.has(key)) ids.set(key, 1001 + ids.size);
  return ids.get(key);
}

if (ledger && fs.existsSync(ledger)) {
  const whole = fs.readFileSync(ledger, "utf8").split("\n").slice(0, -1);
  for (const { charger, action, said } of whole.map(JSON.parse)) {
    if (action === "StartTransaction") idOf(charger, said);
  }
}

function answer(charger, action, said) {
  const verdict = (tag) => ({ status: settings.refused.includes(tag) ? "Blocked" : "Accepted" });
  const token = said.idToken && { idTokenInfo: verdict(said.idToken.idToken) };
  const currentTime = new Date().toISOString();
  switch (action) {
    case "BootNotification": return { status: settings.boot, interval: 7200, currentTime };
    case "Heartbeat": return { currentTime };
    case "Authorize": return token || { idTagInfo: verdict(said.idTag) };
    case "StartTransaction": return { transactionId: idOf(charger, said), idTagInfo: verdict(said.idTag) };
    case "TransactionEvent": return token || {};
    case "DataTransfer": case "NotifyEVChargingNeeds": return { status: "Accepted" };
    default: return {};
  }
}

const server = new RPCServer({ protocols: ["ocpp1.6", "ocpp2.0.1"], strictMode: true, callTimeoutMs: 300_000 });
server.auth((accept, reject, { identity, password }) => {
  const wanted = settings.passwords[identity] ?? `${identity}-billing-password`;
  return password?.toString() === wanted ? accept() : reject(401, "Unauthorized");
});
server.on("client", (client) => {
  const charger = client.identity;
  clients.set(charger, client);
  client.on("close", () => clients.get(charger) === client && clients.delete(charger));
  client.on("strictValidationFailure", ({ method }) => note({ charger, action: "invalid", said: method }));
  client.on("badMessage", ({ buffer }) => note({ charger, action: "invalid", said: String(buffer) }));
  client.handle(async ({ method: action, params: said }) => {
    if (settings.errors) throw createRPCError("InternalError");
    const answered = answer(charger, action, said);
    note({ charger, action, said, answered });
    if (settings.delay_s) await new Promise((done) => setTimeout(done, 1000 * settings.delay_s));
    return answered;
  });
});

const commands = {
  set: (changes) => void Object.assign(settings, changes),
  connected: () => [...clients.keys()].sort(),
  close: (charger) => clients.get(charger).close({ force: true }).then(() => null),
  call: ([charger, action, payload]) => clients.get(charger).call(action, payload),
};

server.listen(Number(port), "127.0.0.1").then((http) => {
  console.log(JSON.stringify(http.address().port));
  const lines = readline.createInterface({ input: process.stdin });
  lines.on("close", () => process.exit());
  lines.on("line", async (line) => {
    const [number, command, given] = JSON.parse(line);
    const run = async () => commands[command](given);
    const result = await run().catch((error) => ({ error: error.rpcErrorCode ?? error.message }));
    console.log(JSON.stringify([number, result ?? null]));
  });
});
