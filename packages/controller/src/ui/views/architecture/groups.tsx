import type { JSX } from 'preact';
import { useState } from 'preact/hooks';
import type { Group } from '../../../analysis/groups/groups.ts';
import { counted, grouped, timeText } from '../../../model/wording.ts';
import { NodeGraph } from '../../charts/node-graph.tsx';
import { Select, Toggle, useChoice } from '../../parts/controls.tsx';
import { Meter, Service, Text, TraceLink } from '../../parts/labels.tsx';
import { Frame, Panel } from '../../parts/panel.tsx';
import { type Column, Table } from '../../parts/table.tsx';
import { hrefWith, replaceParams, setParams } from '../../state/place.ts';
import { useSession } from '../../state/session.ts';
import { periodOf } from '../../state/time-range.ts';
import { useQuery } from '../../state/use-query.ts';

const ENCODINGS = {
  services: 'Services',
  structure: 'Calls between services',
  operations: 'Calls between operations',
  depth: 'Depth',
  latency: 'Latency class',
};

function Threshold({ value }: { value: number }): JSX.Element {
  const [dragged, setDragged] = useState<number>();
  const settle = (threshold: string): void => {
    replaceParams({ threshold, group: undefined });
    setDragged(undefined);
  };
  return (
    <label class="field">
      <span>Threshold</span>
      <input
        type="range"
        min={0}
        max={1}
        step={0.01}
        value={dragged ?? value}
        onInput={(event) => setDragged(Number(event.currentTarget.value))}
        onChange={(event) => settle(event.currentTarget.value)}
      />
      <b>{(dragged ?? value).toFixed(2)}</b>
    </label>
  );
}

function AggregateGraph({
  group: { traceIds, services, calls },
  number,
}: {
  group: Group;
  number: number;
}): JSX.Element {
  const given = useSession().place.params.service;
  const chosen = services.find(({ service }) => service === given)?.service;
  const nodes = services.map(({ service, traces }) => ({
    id: service,
    detail: traces === traceIds.length ? 'in all' : `in ${grouped(traces)} of ${grouped(traceIds.length)}`,
    weight: traces,
    isDashed: traces < traceIds.length,
    href: hrefWith({ service: service === chosen ? undefined : service }),
  }));
  const edges = calls.map((call) => ({ ...call, label: grouped(call.count), weight: call.count }));
  const own = calls.filter(({ from }) => from === chosen);
  const note =
    chosen === undefined ? (
      'Dashed services are in only some of its traces. Choose one to see its calls.'
    ) : (
      <>
        <Text>{chosen}</Text> calls{' '}
        {own.length === 0
          ? 'no other service'
          : own.map(({ to, count }, at) => (
              <span key={to}>
                {at > 0 && ', '}
                <Text>{to}</Text> {counted(count, 'time')}
              </span>
            ))}
        .
      </>
    );
  return (
    <Frame title={`Aggregate graph of group ${number}`} note={note}>
      <NodeGraph label="Aggregate graph" {...{ nodes, edges, chosen }} />
    </Frame>
  );
}

export function GroupsTab(): JSX.Element {
  const { place, range } = useSession();
  const { threshold = '0.8', dropIncomplete, group } = place.params;
  const encoding = useChoice('encoding', ENCODINGS);
  const query = useQuery('groups', {
    ...periodOf(range),
    encoding,
    threshold,
    keepIncomplete: dropIncomplete === undefined ? '' : undefined,
  });
  const { groups = [], traces = 1 } = query.data ?? {};
  const chosen = groups[Number(group) - 1] ?? groups[0];
  const columns: Column<Group>[] = [
    { title: 'Group', cell: (_, at) => <a href={hrefWith({ group: at + 1 })}>Group {at + 1}</a> },
    {
      title: 'Services',
      isWide: true,
      cell: ({ services }) =>
        services.slice(0, 12).map(({ service }) => (
          <span key={service}>
            <Service name={service} />
            {'  '}
          </span>
        )),
    },
    {
      title: 'Traces',
      isNumber: true,
      cell: ({ traceIds }) => <Meter share={traceIds.length / traces} text={grouped(traceIds.length)} />,
    },
    { title: 'P50', isNumber: true, cell: (row) => timeText(row.p50Us) },
    { title: 'P95', isNumber: true, cell: (row) => timeText(row.p95Us) },
    { title: 'Representative', cell: (row) => <TraceLink id={row.representative} /> },
  ];
  const controls = (
    <>
      <Select
        label="Alike in"
        value={encoding}
        options={ENCODINGS}
        onChange={(value) => setParams({ encoding: value, group: undefined })}
      />
      <Threshold value={Number(threshold) || 0} />
      <Toggle label="Leave out incomplete traces" param="dropIncomplete" />
    </>
  );
  return (
    <>
      <Panel
        title="Groups"
        query={query}
        controls={controls}
        note={query.data && `${counted(groups.length, 'group')}.`}
      >
        {() => <Table columns={columns} rows={groups} limit={6} isChosen={(row) => row === chosen} />}
      </Panel>
      {chosen && <AggregateGraph group={chosen} number={groups.indexOf(chosen) + 1} />}
    </>
  );
}
