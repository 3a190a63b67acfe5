// An OPC UA server on loopback, driven by tests/support/opcua.py: a line of JSON in, "=" and a line of JSON out.
// The first line gives `port`, `folder` and what `start` takes. The folder holds the certificates.
const fs = require("fs");
const path = require("path");
const readline = require("readline");
const ua = require("node-opcua");

let settings, server, namespace, variables;

async function trusting(name) {
  const manager = new ua.OPCUACertificateManager({
    rootFolder: path.join(settings.folder, `${name}-pki`),
    automaticallyAcceptUnknownCertificate: false,
  });
  await manager.initialize();
  await manager.trustCertificate(fs.readFileSync(path.join(settings.folder, `${name}.der`)));
  return manager;
}

async function start({ namespaces, values }) {
  if (server) await server.shutdown(0);
  server = new ua.OPCUAServer({
    port: settings.port,
    host: "127.0.0.1",
    hostname: "127.0.0.1",
    serverInfo: { applicationUri: "urn:test:server" },
    certificateFile: path.join(settings.folder, "server.pem"),
    privateKeyFile: path.join(settings.folder, "server.key"),
    serverCertificateManager: await trusting("client"),
    userCertificateManager: await trusting("user"),
    securityPolicies: [ua.SecurityPolicy.None, ua.SecurityPolicy.Basic256Sha256, ua.SecurityPolicy.Aes256_Sha256_RsaPss],
    userManager: { isValidUser: (name, password) => name === "meter" && password === "пароль 1" },
    serverCapabilities: { maxSessions: 10, operationLimits: { maxNodesPerRead: 100 } },
  });
  await server.initialize();
  namespace = namespaces.map((uri) => server.engine.addressSpace.registerNamespace(uri)).pop();
  variables = new Map();
  for (const [name, value] of Object.entries(values)) set({ name, value });
  await server.start();
}

function set({ name, value, type = "Double", status = "Good", limit, age = 0, uri, inside }) {
  const space = server.engine.addressSpace;
  const home = uri ? space.registerNamespace(uri) : namespace;
  const key = `${home.index}:${name}`;
  if (!variables.has(key)) {
    const objects = space.rootFolder.objects;
    const parent = inside ? home.addFolder(objects, { browseName: inside, nodeId: `s=${inside}` }) : objects;
    const nodeId = new ua.NodeId(ua.NodeIdType.STRING, name, home.index);
    variables.set(key, home.addVariable({ organizedBy: parent, browseName: name, nodeId, dataType: type, valueRank: -2 }));
  }
  const variant = { dataType: ua.DataType[type], value: value === "NaN" ? NaN : value };
  if (Array.isArray(value)) variant.arrayType = ua.VariantArrayType.Array;
  const code = limit ? ua.StatusCode.makeStatusCode(ua.StatusCodes[status], `InfoTypeDataValue | ${limit}`) : ua.StatusCodes[status];
  variables.get(key).setValueFromSource(variant, code, new Date(Date.now() - 1000 * age));
}

// How each open session is secured, and who has logged in.
function sessions() {
  return Object.values(server.engine._sessions).map((session) => ({
    mode: ua.MessageSecurityMode[session.channel?.securityMode],
    login: session.userIdentityToken?.schema.name,
  }));
}

(async () => {
  for await (const line of readline.createInterface({ input: process.stdin })) {
    const order = JSON.parse(line);
    settings ??= order;
    const answer = await (order.namespaces ? start : order.name ? set : sessions)(order);
    console.log(`=${JSON.stringify(answer ?? null)}`);
  }
  process.exit(0);
})();
