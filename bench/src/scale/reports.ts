import { SpanKind } from '@opentelemetry/api';
import { type Distribution, Histogram, type Report } from '@spanwise/agent/internal';
import { randomLogNormal } from 'd3-random';
import { seededRandom } from '../../../packages/controller/src/model/seeded-random.ts';

interface Traffic {
  /** Of each operation. */
  readonly spansPerEpoch: number;
  /** Whole ones, in each report. */
  readonly traces: number;
  readonly firstMs: number;
}

/** Each service has one endpoint. */
export function reportMaker(
  perEndpoint: number,
  { spansPerEpoch, traces, firstMs }: Traffic = { spansPerEpoch: 50, traces: 1, firstMs: 0 },
): (service: number, epoch: number) => Report {
  const random = seededRandom(1);
  const draw = randomLogNormal.source(random)(0, 0.5);
  const distributionAround = (micros: number): Distribution => {
    const values = Array.from({ length: spansPerEpoch }, () => micros * draw());
    const histogram = values.reduce((all, value) => all.record(value), new Histogram());
    return { histogram, sum: histogram.sum(), sumOfSquares: histogram.moment(2) * spansPerEpoch };
  };
  const pools = Array.from({ length: perEndpoint }, (_, index) => {
    const micros = index === 0 ? 50_000 : 50 * 100 ** random();
    return Array.from({ length: 97 }, () => distributionAround(micros));
  });
  const spanId = (index: number): string => (index + 1).toString(16).padStart(16, '0');
  return (service, epoch) => {
    const operations = pools.map((pool, index) => {
      const times = pool[Math.floor(random() * pool.length)] as Distribution;
      const selfTime = index === 0 ? (pools[1]?.[epoch] as Distribution) : times;
      const counts = {
        count: spansPerEpoch,
        errors: 0,
        kept: 3,
        rescued: 0,
        untraced: 0,
        roots: index === 0 ? spansPerEpoch : 0,
      };
      return {
        scope: '',
        kind: SpanKind.INTERNAL,
        name: `operation.v${index}`,
        target: '',
        ...counts,
        duration: times,
        selfTime,
      };
    });
    const startMs = firstMs + epoch * 5000;
    const traceIds = Array.from({ length: traces }, (_, trace) => spanId(service) + spanId(epoch * traces + trace));
    const spans = traceIds.flatMap((traceId) =>
      operations.map((_, operation) => ({
        ...{ traceId, spanId: spanId(operation), parentId: operation === 0 ? '' : spanId(0), operation },
        ...{ startMs: startMs + operation, durationUs: operation === 0 ? 50_000 : 900 },
        ...{ failed: false, rescued: false, attributes: {}, events: [] },
      })),
    );
    const name = `service-${service}`;
    const period = { sequence: epoch, startMs, endMs: startMs + 5000, policyId: '', dryRun: false };
    const summary = { operations, answers: { ids: [], micros: [] }, spans, wholeBelow: 1, thinnedTraceIds: [] };
    return { agentId: name, service: name, resource: {}, ...period, ...summary };
  };
}
