import { setTimeout as sleep } from 'node:timers/promises';
import { Probe } from '../probe.ts';
import { type Finding, percent } from '../report/finding.ts';
import { APPS, type App } from './catalogue.ts';
import { type Databases, startDatabases } from './databases.ts';
import { installApps } from './install.ts';
import { RunningApp, traceIdOf } from './running-app.ts';

const PER_SECOND = 20;
const SECONDS = { learning: 30, measured: 60 };
/** One request in this many fails. */
const FAILING = 100;
const [FIRST_MEASURED, ORDERS] = [SECONDS.learning * PER_SECOND, (SECONDS.learning + SECONDS.measured) * PER_SECOND];

/** The spans that an app exports for the measured requests. */
async function spansExported(app: App, env: NodeJS.ProcessEnv): Promise<number> {
  const running = await RunningApp.start(app, env);
  try {
    const startMs = performance.now();
    const answers: Promise<number>[] = [];
    for (let order = 0; order < ORDERS; order++) {
      await sleep(startMs + (order * 1000) / PER_SECOND - performance.now());
      answers.push(running.send({ order, trouble: order % FAILING === 1 ? 'fail' : undefined }));
    }
    await Promise.all(answers);
    await running.finish();
  } finally {
    await running.stop();
  }
  const measured = new Set(Array.from({ length: ORDERS - FIRST_MEASURED }, (_, at) => traceIdOf(FIRST_MEASURED + at)));
  return running.backEnd.spans.filter((span) => measured.has(span.traceId)).length;
}

async function rowFor(name: string, app: App, { env }: Databases): Promise<string[]> {
  console.error(`  ${name}`);
  const controller = await Probe.controller();
  const [without, kept] = await Promise.all([
    spansExported(app, { ...env, OTEL_SERVICE_NAME: `${name}-plain`, SPANWISE_DISABLED: 'true' }),
    spansExported(app, { ...env, OTEL_SERVICE_NAME: name, SPANWISE_CONTROLLER_URL: controller.url }),
  ]).finally(() => controller.probe.stop());
  const perRequest = [without, kept].map((spans) => (spans / (ORDERS - FIRST_MEASURED)).toFixed(1));
  return [app.title, ...perRequest, percent(1 - kept / without)];
}

/** Each app takes the same requests with and without Spanwise, side by side, with every setting at its default. */
export async function benchSavings(): Promise<Finding> {
  installApps();
  const databases = await startDatabases();
  const rows: string[][] = [];
  try {
    for (const [name, app] of Object.entries(APPS)) rows.push(await rowFor(name, app, databases));
  } finally {
    await databases.stop();
  }
  const titles = ['App', 'Spans a request without Spanwise', 'With it', 'Saved'];
  return { title: 'Spans saved in real apps', table: [titles, ...rows], targets: [] };
}
