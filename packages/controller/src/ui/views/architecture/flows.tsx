import type { JSX } from 'preact';
import type { FlowRow } from '../../../analysis/paths/flows.ts';
import type { HopRow } from '../../../analysis/paths/hops.ts';
import type { PathRow } from '../../../analysis/paths/paths.ts';
import { grouped } from '../../../model/wording.ts';
import { metricColumns, usePeriods } from '../../parts/comparison.tsx';
import { Name, Text } from '../../parts/labels.tsx';
import { Empty, Panel } from '../../parts/panel.tsx';
import { type Column, Table } from '../../parts/table.tsx';
import { TraceTable } from '../../parts/trace-table.tsx';
import { operationHref } from '../../state/links.ts';
import { hrefWith } from '../../state/place.ts';
import { useSession } from '../../state/session.ts';
import { useQuery } from '../../state/use-query.ts';
import { FlowEditor } from './flow-editor.tsx';

const MAX_INDENT = 20;

const FLOW_COLUMNS: Column<FlowRow>[] = [
  {
    title: 'Flow',
    cell: ({ name }) => (
      <a href={hrefWith({ flow: name, path: undefined })}>
        <Text>{name}</Text>
      </a>
    ),
  },
  {
    title: 'Condition',
    isWide: true,
    cell: ({ flow }) => (
      <span class="code">
        <Text>{flow}</Text>
      </span>
    ),
  },
  { title: 'Edit', cell: ({ name }) => <a href={hrefWith({ edit: name })}>Edit</a> },
  { title: 'Paths', isNumber: true, cell: (row) => grouped(row.paths) },
];

const PATH_COLUMNS: Column<PathRow>[] = [
  {
    title: 'Path',
    cell: ({ pathId }) => (
      <a class="code" href={hrefWith({ path: pathId })}>
        {pathId}
      </a>
    ),
  },
  { title: 'Endpoint', isWide: true, cell: (row) => <Name named={row} href={hrefWith({ path: row.pathId })} /> },
  { title: 'Hops', isNumber: true, cell: (row) => grouped(row.hops) },
];

const HOP_COLUMN: Column<HopRow> = {
  title: 'Call chain',
  isWide: true,
  cell: (row) => (
    <span style={{ paddingLeft: `${Math.min(row.depth, MAX_INDENT) * 14}px` }}>
      <Name named={row} href={operationHref(row)} />
    </span>
  ),
};

/** From flows down to their paths, and from a path down to its hops and traces. */
export function FlowsTab(): JSX.Element {
  const { flow, path, edit } = useSession().place.params;
  const periods = usePeriods();
  const isCompared = periods.baselineTo !== undefined;
  const flows = useQuery('flows', periods);
  const paths = useQuery('paths', { ...periods, flow, hops: '' });
  const onePath = useQuery('paths', path === undefined ? undefined : { ...periods, flow, path });
  const traces = useQuery('traces', { from: periods.from, to: periods.to, flow, path, order: 'slowest', limit: 20 });
  const saved = flows.data?.flows ?? [];
  const choice = path === undefined ? (flow === undefined ? 'all paths' : 'this flow') : 'this path';
  return (
    <>
      {edit !== undefined && flows.data && (
        <FlowEditor
          key={edit}
          saved={saved.find(({ name }) => name === edit)}
          taken={saved.map(({ name }) => name)}
          operations={paths.data?.hops ?? []}
        />
      )}
      <Panel
        title="Flows"
        query={flows}
        controls={
          <a class="button" href={hrefWith({ edit: '' })}>
            New flow
          </a>
        }
      >
        {() =>
          saved.length > 0 ? (
            <Table<FlowRow>
              columns={[...FLOW_COLUMNS, ...metricColumns('Traces', isCompared)]}
              rows={saved}
              isChosen={({ name }) => name === flow}
            />
          ) : (
            <Empty>
              A flow names the requests that matter to the business, such as those that call both a cart and a payment.
              None is saved yet.
            </Empty>
          )
        }
      </Panel>
      <Panel
        title={flow === undefined ? 'Paths' : 'Paths of the flow'}
        query={paths}
        controls={
          flow !== undefined && (
            <>
              <Text>{flow}</Text>
              <a class="button" href={hrefWith({ flow: undefined, path: undefined })}>
                All paths
              </a>
            </>
          )
        }
      >
        {(data) => (
          <Table<PathRow>
            columns={[...PATH_COLUMNS, ...metricColumns('Traces', isCompared)]}
            rows={data.paths}
            limit={6}
            isChosen={({ pathId }) => pathId === path}
          />
        )}
      </Panel>
      <Panel title={`The slowest traces of ${choice}`} query={traces}>
        {({ found }) => <TraceTable traces={found} limit={4} />}
      </Panel>
      <Panel
        title={`Hops of ${choice}`}
        query={path === undefined ? paths : onePath}
        controls={
          path !== undefined && (
            <a class="button" href={hrefWith({ path: undefined })}>
              Merge all paths
            </a>
          )
        }
      >
        {({ hops = [] }) => (
          <Table<HopRow> columns={[HOP_COLUMN, ...metricColumns('Calls', isCompared)]} rows={hops} limit={40} />
        )}
      </Panel>
    </>
  );
}
