import type { JSX } from 'preact';
import { toFlameSvg, toFolded } from '../../../analysis/critical-path/flame-exports.ts';
import type { MergedTree } from '../../../analysis/critical-path/merged-tree.ts';
import type { TopDown } from '../../../analysis/critical-path/top-down.ts';
import { labelOf } from '../../../model/names.ts';
import { counted, grouped, timeText } from '../../../model/wording.ts';
import { FlameGraph } from '../../charts/flame-graph.tsx';
import { ComparePicker, usePeriods } from '../../parts/comparison.tsx';
import { Segments, Select, useChoice } from '../../parts/controls.tsx';
import { Name, Stats } from '../../parts/labels.tsx';
import { Empty, NoTraces, Panel } from '../../parts/panel.tsx';
import { setParams } from '../../state/place.ts';
import { useSession } from '../../state/session.ts';
import { periodOf } from '../../state/time-range.ts';
import { type Query, useQuery } from '../../state/use-query.ts';
import { AnomalyPanel } from './anomalies.tsx';
import { BottomUpPanels } from './bottom-up.tsx';
import { TraceHeatMap } from './trace-heat-map.tsx';

const TREES = { P50: 'P50', P95: 'P95', P99: 'P99', All: 'All', difference: 'Difference' };
const METRICS = { exclusive: 'Exclusive', inclusive: 'Inclusive' };
const RANKS = { p95: 'By P95', p50: 'By P50', p99: 'By P99' };
const MAX_LISTED = 500;

function download(name: string, text: string): void {
  const href = URL.createObjectURL(new Blob([text], { type: 'application/octet-stream' }));
  Object.assign(document.createElement('a'), { href, download: name }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60_000);
}

function describeTree({ title, traces, baselineTraces }: MergedTree): string {
  if (baselineTraces === undefined)
    return `The mean of ${counted(traces, 'trace')}${title === 'All' ? '' : ` around ${title}`}. A click zooms.`;
  return `${title}, from ${grouped(baselineTraces)} and ${counted(traces, 'trace')}. Figures are changes in exclusive time: red grew, blue shrank.`;
}

function Flame({ query }: { query: Query<TopDown> }): JSX.Element {
  const { params } = useSession().place;
  const given = useChoice('tree', TREES);
  const choice = params.compare && params.tree === undefined ? 'difference' : given;
  const endpoint = query.data?.endpoints[0];
  const tree = choice === 'difference' ? endpoint?.difference : endpoint?.trees.find(({ title }) => title === choice);
  const controls = (
    <>
      <Segments label="Traces" param="tree" clears="frame" value={choice} options={TREES} />
      <button type="button" disabled={!tree} onClick={() => tree && download('critical-path.svg', toFlameSvg([tree]))}>
        SVG
      </button>
      <button type="button" disabled={!tree} onClick={() => tree && download('critical-path.folded', toFolded([tree]))}>
        Folded stacks
      </button>
    </>
  );
  return (
    <Panel title="Critical path" query={query} controls={controls} note={tree && describeTree(tree)}>
      {() =>
        tree ? (
          <div class="chart">
            <FlameGraph
              key={`${choice} ${labelOf(tree.frames[0] ?? { service: '', operation: '' })}`}
              frames={tree.frames}
            />
          </div>
        ) : (
          <NoTraces />
        )
      }
    </Panel>
  );
}

function Details({ endpoint, options }: { endpoint: string; options: Map<string, string> }): JSX.Element {
  const periods = usePeriods();
  const [metric, sortBy] = [useChoice('metric', METRICS), useChoice('sortBy', RANKS)];
  const query = useQuery('critical-path', { ...periods, endpoint, metric, sortBy, endpoints: 1 });
  const paths = query.data?.endpoints[0];
  const heatControls = (
    <>
      <Segments label="Order" param="sortBy" value={sortBy} options={RANKS} />
      <Segments label="Time" param="metric" value={metric} options={METRICS} />
    </>
  );
  return (
    <div class="stack">
      <div class="heading">
        <div class="verdict">
          <h1>{paths ? <Name named={paths} /> : 'Endpoint'}</h1>
          <p class="controls">
            <Select
              label="Endpoint"
              value={endpoint}
              options={options}
              onChange={(value) => setParams({ endpoint: value, frame: undefined })}
            />
            <ComparePicker />
          </p>
        </div>
        {paths && (
          <Stats
            items={[
              ['Traces', grouped(paths.paths)],
              ['P50', timeText(paths.p50Us)],
              ['P95', timeText(paths.p95Us)],
              ['P99', timeText(paths.p99Us)],
            ]}
          />
        )}
      </div>
      <Flame query={query} />
      <Panel
        title="Operations by traces"
        query={query}
        controls={heatControls}
        note="Each column is a trace, the slowest first. A cell opens it."
      >
        {() =>
          paths ? (
            <TraceHeatMap key={endpoint} map={paths.heatMap} />
          ) : (
            <Empty>No trace of this endpoint has times.</Empty>
          )
        }
      </Panel>
      <AnomalyPanel endpoint={endpoint} />
      <BottomUpPanels />
    </div>
  );
}

export function EndpointView(): JSX.Element {
  const { range, place } = useSession();
  const query = useQuery('endpoints', periodOf(range));
  const listed = query.data?.endpoints.slice(0, MAX_LISTED) ?? [];
  const options = new Map(listed.map((each) => [labelOf(each), `${labelOf(each)} (${grouped(each.count)})`]));
  const endpoint = place.params.endpoint ?? [...options.keys()][0];
  if (endpoint === undefined)
    return (
      <Panel title="Endpoints" query={query}>
        {() => <NoTraces />}
      </Panel>
    );
  return <Details endpoint={endpoint} options={options.has(endpoint) ? options : options.set(endpoint, endpoint)} />;
}
