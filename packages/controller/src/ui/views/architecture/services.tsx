import type { JSX } from 'preact';
import type { Compared } from '../../../analysis/paths/change.ts';
import type { Relative } from '../../../analysis/paths/dependents.ts';
import type { ServiceGraph } from '../../../analysis/paths/hops.ts';
import { grouped, percent, timeText } from '../../../model/wording.ts';
import { NodeGraph } from '../../charts/node-graph.tsx';
import { CHANGES, metricColumns, usePeriods } from '../../parts/comparison.tsx';
import { Service } from '../../parts/labels.tsx';
import { Empty, Panel } from '../../parts/panel.tsx';
import { type Column, Table } from '../../parts/table.tsx';
import { hrefTo, hrefWith } from '../../state/place.ts';
import { useSession } from '../../state/session.ts';
import { periodOf } from '../../state/time-range.ts';
import { useQuery } from '../../state/use-query.ts';

type Call = ServiceGraph['calls'][number];

const CALL_COLUMN: Column<Call> = {
  title: 'Call',
  isWide: true,
  cell: ({ from, to }) => (
    <>
      <Service name={from} /> → <Service name={to} />
    </>
  ),
};

const RELATIVE_COLUMNS: Column<Relative>[] = [
  {
    title: 'Service',
    isWide: true,
    cell: ({ service }) => (
      <a href={hrefWith({ service })}>
        <Service name={service} />
      </a>
    ),
  },
  { title: 'Hops', isNumber: true, cell: (row) => row.hops },
  { title: 'Traces', isNumber: true, cell: (row) => grouped(row.traces) },
];

function marksOf({ change = 'same', errors, count, baseline }: Compared) {
  const mark = CHANGES[change];
  return {
    weight: count + (baseline?.count ?? 0),
    tone: mark?.tone ?? (errors > 0 ? ('warn' as const) : undefined),
    isDashed: change === 'gone',
  };
}

function Graph({ graph, chosen }: { graph: ServiceGraph; chosen: string | undefined }): JSX.Element {
  const nodes = graph.services.map((each) => {
    const { service, count, meanUs, errors, errorRate, change = '' } = each;
    const detail = [count > 0 && timeText(meanUs), errors > 0 && `${percent(errorRate)} errors`, CHANGES[change]?.text]
      .filter(Boolean)
      .join(', ');
    return {
      id: service,
      detail,
      href: hrefWith({ service: service === chosen ? undefined : service }),
      ...marksOf(each),
    };
  });
  const edges = graph.calls.map((call) => ({
    ...call,
    label: CHANGES[call.change ?? '']?.text ?? grouped(call.count),
    ...marksOf(call),
  }));
  return <NodeGraph label="Services and their calls" {...{ nodes, edges, chosen }} />;
}

function Dependents({ service }: { service: string }): JSX.Element {
  const period = periodOf(useSession().range);
  const query = useQuery('dependents', { ...period, operation: `${service} *` });
  return (
    <Panel title="Who depends on it" query={query} controls={<a href={hrefTo('traces', { service })}>Its traces</a>}>
      {({ dependents }) =>
        dependents.length > 0 ? (
          <Table
            columns={RELATIVE_COLUMNS}
            rows={dependents.filter((row, at) => dependents.findIndex((other) => other.service === row.service) === at)}
            limit={8}
          />
        ) : (
          <Empty>No other service calls it.</Empty>
        )
      }
    </Panel>
  );
}

export function Services(): JSX.Element {
  const { service } = useSession().place.params;
  const query = useQuery('paths', { ...usePeriods(), hops: '', paths: 1 });
  const calls = (
    <Panel title={service === undefined ? 'Calls between services' : 'Its calls'} query={query}>
      {({ graph, baseline }) => {
        const rows = (graph?.calls ?? [])
          .filter(({ from, to }) => [undefined, from, to].includes(service))
          .sort((a, b) => b.count * b.meanUs - a.count * a.meanUs);
        return rows.length > 0 ? (
          <Table<Call>
            columns={[CALL_COLUMN, ...metricColumns('Calls', baseline !== undefined)]}
            rows={rows}
            limit={8}
          />
        ) : (
          <Empty>There are none.</Empty>
        );
      }}
    </Panel>
  );
  return (
    <>
      <Panel title="Service graph" query={query} note="Choose a service to see its calls, and who depends on it.">
        {({ graph }) => graph && <Graph graph={graph} chosen={service} />}
      </Panel>
      {service === undefined ? (
        calls
      ) : (
        <div class="pair">
          {calls}
          <Dependents service={service} />
        </div>
      )}
    </>
  );
}
