// Runs aedes on a loopback port, and forbids each topic with "forbidden" in its last level.
const net = require("node:net");
const { pathToFileURL } = require("node:url");

const [entry, port] = process.argv.slice(2);
const check = (topic) => (/forbidden[^/]*$/.test(topic) ? new Error("forbidden") : null);

import(pathToFileURL(entry)).then(async ({ Aedes }) => {
  const broker = await Aedes.createBroker({
    authorizePublish: (client, packet, done) => done(check(packet.topic)),
    authorizeSubscribe: (client, wish, done) => done(check(wish.topic), wish),
  });
  net.createServer({ noDelay: true }, broker.handle).listen(Number(port), "127.0.0.1");
});
