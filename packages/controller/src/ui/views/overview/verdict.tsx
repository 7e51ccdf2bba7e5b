import type { JSX } from 'preact';
import type { Overview, RankingRow } from '../../../api/ranking.ts';
import { counted, milliseconds, percent } from '../../../model/wording.ts';
import { Text } from '../../parts/labels.tsx';
import { clockText } from '../../parts/times.ts';
import { endpointHref, operationHref } from '../../state/links.ts';
import { useSession } from '../../state/session.ts';

/** After this many epochs with no spans, the ranking is no longer of the present. */
const STALE_EPOCHS = 6;

/** With fewer spans than this, a confidence says more of the method than of the operation. */
const ENOUGH_SPANS = 30;

const sureness = (confidence: number): string =>
  confidence >= 0.9 ? 'sure' : confidence >= 0.6 ? 'fairly sure' : 'not sure yet';

export function Verdict({ overview }: { overview: Overview }): JSX.Element {
  const { backend, status } = useSession();
  const first = overview.ranking[0] as RankingRow;
  const { service, operation, peer, regression, meanMs, deviationMs, utility, confidence, endpoint } = first;
  const { learnedMs, nowMs, epochMs } = status;
  const isStale = !backend.report && nowMs - (learnedMs ?? 0) > Math.max(5000, epochMs * STALE_EPOCHS);
  const name = (
    <>
      <a href={operationHref(first)}>
        <Text>{operation}</Text>
        {peer && (
          <>
            {' '}
            → <Text>{peer}</Text>
          </>
        )}
      </a>{' '}
      in <Text>{service}</Text>
    </>
  );
  const when = backend.report || isStale ? '' : ' right now';
  if (first.spans < ENOUGH_SPANS) {
    return (
      <div class="verdict">
        <h1>It is too early to say what explains latency.</h1>
        <p>
          {name} is first, with {milliseconds(meanMs)} of its own, but on only {counted(first.spans, 'span')}.
        </p>
      </div>
    );
  }
  return (
    <div class="verdict">
      <h1>
        {regression ? (
          <>
            {name} explains latency{when}.
          </>
        ) : (
          <>
            {name} varies the most{when}.
          </>
        )}
      </h1>
      <p>
        {regression
          ? `Its self time has risen by ${milliseconds(regression.riseMs)}, from ${milliseconds(regression.baselineMs)}. `
          : `It has not regressed, and takes ${milliseconds(meanMs)} ± ${milliseconds(deviationMs)} of its own. `}
        Spanwise is <b>{sureness(confidence)}</b>: confidence {confidence.toFixed(2)}, with {percent(utility)} of the
        utility.
        {endpoint && (
          <>
            {' '}
            It matters most to{' '}
            <a href={endpointHref(endpoint)}>
              <Text>{endpoint}</Text>
            </a>
            .
          </>
        )}
        {isStale && <b> No spans have come in since {learnedMs ? clockText(learnedMs) : 'the controller started'}.</b>}
      </p>
    </div>
  );
}
