import { Probe } from '../probe.ts';
import { type Finding, median, spread, target } from '../report/finding.ts';
import { timesOf } from './http.ts';
import { OtlpLoad } from './otlp-load.ts';

const LENGTHS = [1_200_000, 12_000_000];

export async function benchIntake(): Promise<Finding> {
  const { probe, url } = await Probe.controller();
  const load = new OtlpLoad(url);
  const { someIds } = load;
  const table = [['Spans', 'Spans a second', 'Peak memory, MB', 'Requests told to retry', 'A trace by id, ms']];
  const results: { rate: number; peak: number; lookUp: number }[] = [];
  for (const length of LENGTHS) {
    const [start, sentBefore] = [performance.now(), load.sent];
    await load.sendUpTo(length);
    const rate = (load.sent - sentBefore) / ((performance.now() - start) / 1000);
    const times = await timesOf(
      (round) => `${url}/api/v1/traces/${someIds[Math.floor((round / 34) * someIds.length)]}`,
      ({ spans }: { spans: unknown[] }) => spans.length > 0,
    );
    results.push({ rate, peak: probe.peakBytes, lookUp: median(times) });
    table.push([
      load.sent.toLocaleString('en-US'),
      Math.round(rate).toLocaleString('en-US'),
      (probe.peakBytes / 1e6).toFixed(0),
      String(load.retries),
      spread(times, 1),
    ]);
  }
  await probe.stop();
  const [short, long] = results as [(typeof results)[0], (typeof results)[0]];
  return {
    title: 'OTLP protobuf, assembled and stored',
    table,
    targets: [
      target('sustained spans a second', long.rate, '≥', 50_000),
      target('memory at ten times the length', long.peak / short.peak, '≤', 1.5),
      target('ms for a trace by id', long.lookUp, '≤', 50),
    ],
  };
}
