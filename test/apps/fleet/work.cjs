const { setTimeout: sleep } = require('node:timers/promises');
const { SpanStatusCode, trace } = require('@opentelemetry/api');

/** What the benchmark has told this process to do wrong. */
const switches = JSON.parse(process.env.SWITCHES ?? '{}');
const tracer = trace.getTracer('shop');

function spin(ms) {
  const until = performance.now() + ms;
  while (performance.now() < until);
}

/** A piece of the shop's own work, in a span. It waits for about `waitMs`. */
function step(name, waitMs = 0) {
  return tracer.startActiveSpan(name, async (span) => {
    const { share = 1, delayMs = 0, spinMs = 0, fails = false } = switches[name] ?? {};
    const isHit = Math.random() < share;
    try {
      if (isHit && fails) throw new RangeError(`${name} found no such item`);
      spin(0.1 + (isHit ? spinMs : 0));
      const ms = waitMs * (0.7 + 0.6 * Math.random()) + (isHit ? delayMs : 0);
      if (ms > 0) await sleep(ms);
    } catch (error) {
      span.recordException(error);
      span.setStatus({ code: SpanStatusCode.ERROR });
      throw error;
    } finally {
      span.end();
    }
  });
}

async function call(service, path, tries = 1) {
  const response = await fetch(JSON.parse(process.env.ADDRESSES)[service] + path);
  await response.arrayBuffer();
  if (response.ok) return;
  if (tries === 1) throw new Error(`${service} answered ${response.status}`);
  await sleep(10);
  await call(service, path, tries - 1);
}

module.exports = { call, step, switches };
