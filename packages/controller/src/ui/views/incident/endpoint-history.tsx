import type { JSX } from 'preact';
import type { HistoryColumn } from '../../../api/history.ts';
import type { EndpointImpact, Incident } from '../../../api/incidents.ts';
import { MINUTE_MS } from '../../../model/time-units.ts';
import { milliseconds, percent, printable } from '../../../model/wording.ts';
import { LineChart, type Series } from '../../charts/line-chart.tsx';
import { Empty, Panel } from '../../parts/panel.tsx';
import { useSession } from '../../state/session.ts';
import { useQuery } from '../../state/use-query.ts';

const LEAST_MARGIN_MS = 15 * MINUTE_MS;

const TIMES: Series<HistoryColumn>[] = [
  { label: 'p50', value: ({ p50Ms }) => p50Ms },
  { label: 'p95', value: ({ p95Ms }) => p95Ms },
  { label: 'p99', value: ({ p99Ms }) => p99Ms },
];
const ERRORS: Series<HistoryColumn>[] = [{ label: 'Failed', value: ({ errors, count }) => errors / count }];

/** A column's time is its start. Drawn there, it would rise before the incident does. */
const centred = (columns: readonly HistoryColumn[], stepMs: number): HistoryColumn[] =>
  columns.map((column) => ({ ...column, timeMs: column.timeMs + stepMs / 2 }));

/** One endpoint before, during and after an incident. */
export function EndpointHistory({ incident, endpoint }: { incident: Incident; endpoint: EndpointImpact }): JSX.Element {
  const { nowMs } = useSession().status;
  const { startMs, endMs = Math.max(nowMs, startMs) } = incident;
  const marginMs = Math.max(LEAST_MARGIN_MS, endMs - startMs);
  const { service, operation, failedShare } = endpoint;
  const query = useQuery('history', {
    service,
    operation,
    from: Math.max(0, startMs - marginMs),
    to: endMs + marginMs,
    width: 450,
  });
  const [series, format] = failedShare > 0 ? [ERRORS, percent] : [TIMES, milliseconds];
  const title = printable(`${operation} before and after`);
  return (
    <Panel title={title} query={query} note="From all its requests, kept or not. The shaded part is the incident.">
      {({ columns, stepMs }) =>
        columns.length === 0 ? (
          <Empty>No history is stored for that time.</Empty>
        ) : (
          <LineChart
            label={title}
            points={centred(columns, stepMs)}
            shaded={[startMs, endMs]}
            {...{ stepMs, series, format }}
          />
        )
      }
    </Panel>
  );
}
