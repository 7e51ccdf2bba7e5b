import type { JSX } from 'preact';
import { type BottomUp, DISTRIBUTIONS, type InteriorOperation } from '../../../analysis/critical-path/bottom-up.ts';
import { grouped, percent, timeText } from '../../../model/wording.ts';
import { asPercent, Meter, Name } from '../../parts/labels.tsx';
import { Empty, Panel } from '../../parts/panel.tsx';
import { type Column, Table } from '../../parts/table.tsx';
import { operationHref } from '../../state/links.ts';
import { useSession } from '../../state/session.ts';
import { periodOf } from '../../state/time-range.ts';
import { useQuery } from '../../state/use-query.ts';

type Measure = keyof typeof DISTRIBUTIONS;

function Operations({ operations }: BottomUp): JSX.Element {
  const largest = operations[0]?.effect || 1;
  const columns: Column<InteriorOperation>[] = [
    { title: 'Operation', isWide: true, cell: (row) => <Name named={row} href={operationHref(row)} /> },
    {
      title: 'Endpoints',
      help: 'Those on whose critical path it lies',
      isNumber: true,
      cell: (row) => grouped(row.endpoints),
    },
    {
      title: 'Effect',
      help: 'Its share of an endpoint’s latency, averaged over all endpoints',
      isNumber: true,
      cell: (row) => <Meter share={row.effect / largest} text={percent(row.effect)} />,
    },
  ];
  return operations.length > 0 ? (
    <Table columns={columns} rows={operations} limit={7} />
  ) : (
    <Empty>These traces have only their roots.</Empty>
  );
}

function Shapes({ distributions }: BottomUp): JSX.Element {
  const textOf = (name: Measure, value: number): string => (name === 'latencyUs' ? timeText(value) : grouped(value));
  const bars = (name: Measure): JSX.Element => {
    const { histogram } = distributions[name];
    const most = Math.max(...histogram.map((bar) => bar.count));
    return (
      <span class="bars">
        {histogram.map(({ upTo, count }) => (
          <i
            key={upTo}
            style={{ height: asPercent(count / most) }}
            title={`${grouped(count)} up to ${textOf(name, upTo)}`}
          />
        ))}
      </span>
    );
  };
  const columns: Column<Measure>[] = [
    { title: 'Measure', isWide: true, cell: (name) => DISTRIBUTIONS[name] },
    { title: 'Spread', cell: bars },
    ...(['p50', 'p99', 'max'] as const).map((rank) => ({
      title: rank === 'max' ? 'Most' : rank.toUpperCase(),
      isNumber: true,
      cell: (name: Measure) => textOf(name, distributions[name][rank]),
    })),
  ];
  return <Table columns={columns} rows={Object.keys(DISTRIBUTIONS) as Measure[]} />;
}

export function BottomUpPanels(): JSX.Element {
  const period = periodOf(useSession().range);
  const query = useQuery('bottom-up', period);
  return (
    <div class="pair">
      <Panel title="Bottom-up: what weighs on all endpoints" query={query}>
        {(data) => <Operations {...data} />}
      </Panel>
      <Panel title="The shape of all traces" query={query}>
        {(data) => <Shapes {...data} />}
      </Panel>
    </div>
  );
}
