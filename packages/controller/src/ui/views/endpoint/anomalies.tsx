import type { JSX } from 'preact';
import { type Anomaly, describeCause } from '../../../analysis/anomalies/verdict.ts';
import { labelOf } from '../../../model/names.ts';
import { printable, timeText } from '../../../model/wording.ts';
import { usePeriods } from '../../parts/comparison.tsx';
import { Segments, useChoice } from '../../parts/controls.tsx';
import { TraceLink } from '../../parts/labels.tsx';
import { Empty, Panel } from '../../parts/panel.tsx';
import { type Column, Table } from '../../parts/table.tsx';
import { clockText } from '../../parts/times.ts';
import { useQuery } from '../../state/use-query.ts';

const DETECTORS = { robust: 'Robust', autoencoder: 'Autoencoder' };

const COLUMNS: Column<Anomaly>[] = [
  { title: 'Trace', cell: (row) => <TraceLink id={row.traceId} /> },
  { title: 'Start', cell: (row) => clockText(row.startUs / 1000) },
  {
    title: 'Why',
    isWide: true,
    cell: ({ causes }) =>
      causes.slice(0, 2).map((cause, at) => (
        <div key={at} class="cut" title={printable(cause.chain.map(labelOf).join(' › '))}>
          {printable(describeCause(cause))}
        </div>
      )),
  },
  { title: 'Duration', isNumber: true, cell: (row) => timeText(row.durationUs) },
  { title: 'Usually', isNumber: true, cell: (row) => <span class="muted">{timeText(row.usualDurationUs)}</span> },
];

export function AnomalyPanel({ endpoint }: { endpoint: string }): JSX.Element {
  const detector = useChoice('detector', DETECTORS);
  const query = useQuery('anomalies', { ...usePeriods(), endpoint, detector });
  return (
    <Panel
      title="Anomalous traces"
      query={query}
      controls={<Segments label="Detector" param="detector" value={detector} options={DETECTORS} />}
    >
      {({ anomalies, traces }) =>
        anomalies.length > 0 ? (
          <Table columns={COLUMNS} rows={anomalies} limit={5} />
        ) : (
          <Empty>
            {traces > 0 ? 'No trace is unlike the others.' : 'There are too few traces to learn what is usual.'}
          </Empty>
        )
      }
    </Panel>
  );
}
