import { Histogram } from '@spanwise/agent/internal';
import { randomLogNormal } from 'd3-random';
import { seededRandom } from '../../../packages/controller/src/model/seeded-random.ts';
import { DuckDbStore } from '../../../packages/controller/src/storage/duckdb/duckdb-store.ts';
import { openEngine } from '../../../packages/controller/src/storage/duckdb/open-engine.ts';
import { Probe, scratchFolder } from '../probe.ts';
import { type Finding, median, spread, target } from '../report/finding.ts';
import { timesOf } from './http.ts';

const HOUR_MS = 3_600_000;
const YEAR_HOURS = 365 * 24;
const HOURS_PER_WRITE = 365;
const OPERATIONS = 10;
const WIDTHS = [700, 1400];

/** One histogram an hour. A year's query reads the roll-ups of an hour and more, which finer data would not change. */
async function storeOneYear(folder: string, endMs: number): Promise<void> {
  const draw = randomLogNormal.source(seededRandom(1))(Math.log(20_000), 0.5);
  const pool = Array.from({ length: 101 }, () =>
    Array.from({ length: 2000 }, draw).reduce((all, value) => all.record(value), new Histogram()),
  );
  const store = new DuckDbStore(await openEngine(folder));
  for (let first = 0; first < YEAR_HOURS; first += HOURS_PER_WRITE) {
    const histograms = Array.from({ length: HOURS_PER_WRITE * OPERATIONS }, (_, index) => ({
      service: 'shop',
      key: { scope: '', kind: 0, name: `operation.v${index % OPERATIONS}`, target: '' },
      timeMs: endMs - (YEAR_HOURS - first - Math.floor(index / OPERATIONS)) * HOUR_MS,
      ...{ errors: 0, sumUs: 45e6, histogram: pool[index % pool.length] as Histogram },
    }));
    await store.write({ nowMs: endMs, histograms });
    await store.maintain(endMs);
  }
  await store.close();
}

export async function benchHistory(): Promise<Finding> {
  const folder = scratchFolder();
  const to = Math.floor(Date.now() / HOUR_MS) * HOUR_MS;
  await storeOneYear(folder, to);
  const { probe, url } = await Probe.controller('--data-dir', folder);
  const finding: Finding = {
    title: "A year of one operation's history",
    table: [['Viewport', 'Roll-up read', 'ms']],
    targets: [],
  };
  for (const width of WIDTHS) {
    let hours = 0;
    const times = await timesOf(
      (round) =>
        `${url}/api/v1/history?service=shop&operation=operation.v${round % OPERATIONS}&from=${to - YEAR_HOURS * HOUR_MS}&to=${to}&width=${width}&height=200`,
      ({ columns, resolutionMs }: { columns: { count: number }[]; resolutionMs: number }) => {
        hours = resolutionMs / HOUR_MS;
        return columns.reduce((sum, { count }) => sum + count, 0) === YEAR_HOURS * 2000;
      },
    );
    finding.table.push([`${width} × 200`, `${hours} h`, spread(times, 1)]);
    finding.targets.push(target(`ms at ${width} pixels`, median(times), '≤', 100));
  }
  await probe.stop();
  return finding;
}
