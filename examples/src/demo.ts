import { execFile } from 'node:child_process';
import { setTimeout as sleep } from 'node:timers/promises';
import { parseArgs, promisify } from 'node:util';
import type { ServiceName } from './shop/routes.ts';
import { SPANWISE, Stage } from './stage.ts';

const DELAY_MS = 40;
const LEARNING_SECONDS = 10;
const PATIENCE_SECONDS = 60;
/** Seconds in first place before the demo moves on. */
const SETTLED_SECONDS = 4;

interface Overview {
  saved: number;
  ranking: { service: string; operation: string; probability: number }[];
}

const stage = new Stage();
const interrupted = new AbortController();

/** Prints a line a second until `isDone` says so of the first-ranked operation. */
async function watch(isDone: (first: string, seconds: number) => boolean): Promise<void> {
  for (let seconds = 1, done = false; !done; seconds++) {
    await sleep(1000, undefined, { signal: interrupted.signal });
    const { saved, ranking } = (await (
      await fetch(`${stage.controllerUrl}/api/v1/ranking?limit=1`)
    ).json()) as Overview;
    const first = ranking[0] ? `${ranking[0].service} ${ranking[0].operation}` : 'nothing yet';
    console.log(`  kept ${((1 - saved) * 100).toFixed(0).padStart(3)}% of spans   first: ${first}`);
    done = isDone(first, seconds);
  }
  const top = [SPANWISE, 'top', '--url', stage.controllerUrl, '--limit', '5'];
  console.log(`\n${(await promisify(execFile)(process.execPath, top)).stdout}`);
}

async function slowDown(service: ServiceName, step: string): Promise<void> {
  await stage.inject(service, { step, delayMs: DELAY_MS });
  let inFirstPlace = 0;
  await watch((first, seconds) => {
    inFirstPlace = first === `${service} ${step}` ? inFirstPlace + 1 : 0;
    if (seconds > PATIENCE_SECONDS) throw new Error(`${step} did not come first within ${PATIENCE_SECONDS} s.`);
    return inFirstPlace >= SETTLED_SECONDS;
  });
}

async function perform(stay: boolean): Promise<void> {
  let exported = 0;
  console.log('Starting a controller, five shop services, a collector and some shoppers.');
  await stage.start(() => exported++);
  console.log(`The controller and its UI are at ${stage.controllerUrl}/\n`);

  console.log('1. The shop is healthy. Spanwise starts by keeping every span, and learns.');
  await watch((_first, seconds) => seconds >= LEARNING_SECONDS);
  console.log(`2. tax.calculate, in pricing, takes ${DELAY_MS} ms longer. So do all its callers.`);
  await slowDown('pricing', 'tax.calculate');
  console.log('3. The delay moves to stock.select, in inventory.');
  await stage.inject('pricing', { step: 'tax.calculate' });
  await slowDown('inventory', 'stock.select');
  console.log(`The services' own exporters have sent ${exported.toLocaleString('en-US')} spans.`);

  if (!stay) return console.log('To keep the shop and its UI running: npm run demo -- --stay');
  console.log(
    `Running until Ctrl-C. Open ${stage.controllerUrl}/ or try: npx spanwise top --url ${stage.controllerUrl}`,
  );
  await sleep(2 ** 31 - 1, undefined, { signal: interrupted.signal });
}

async function main(): Promise<void> {
  for (const signal of ['SIGINT', 'SIGTERM']) process.on(signal, () => interrupted.abort());
  try {
    await perform(parseArgs({ options: { stay: { type: 'boolean', default: false } } }).values.stay);
  } catch (error) {
    if (interrupted.signal.aborted) return;
    console.error((error as Error).message);
    process.exitCode = 1;
  } finally {
    await stage.stop();
  }
}

void main();
