const { startSpanwise } = require('@spanwise/agent');

/** Prints the port. When its input ends, the app flushes its spans, prints the agent's status and exits. */
module.exports = function serve(server, flush) {
  const announce = () => console.log(`port ${server.address().port}`);
  if (server.listening) announce();
  else server.listen(0, '127.0.0.1', announce);
  process.stdin.resume().on('end', async () => {
    await flush();
    await startSpanwise().forceFlush();
    console.log(`status ${JSON.stringify(startSpanwise().status())}`);
    process.exit(0);
  });
};
