import type { JSX } from 'preact';
import { useMemo, useState } from 'preact/hooks';
import { type Box, describeFrame, flameBoxes, growthOf } from '../../analysis/critical-path/flame.ts';
import type { Frame } from '../../analysis/critical-path/merged-tree.ts';
import { printable, timeChange, timeText } from '../../model/wording.ts';
import { asPercent, hueStyle, Text } from '../parts/labels.tsx';
import { operationHref } from '../state/links.ts';
import { replaceParams } from '../state/place.ts';
import { useSession } from '../state/session.ts';

const ROW_PIXELS = 22;
const NARROWEST = 0.002;

/** The frame that an arrow leads to: the parent, the first child, or the neighbour at the same depth. */
function neighbourOf(boxes: readonly Box[], from: Box, key: string): Box | undefined {
  const { depth } = from.frame;
  const [before, after] = [
    boxes.filter((box) => box.index < from.index),
    boxes.filter((box) => box.index > from.index),
  ];
  if (key === 'ArrowUp') return before.findLast((box) => box.frame.depth === depth - 1);
  if (key === 'ArrowDown') return after[0]?.frame.depth === depth + 1 ? after[0] : undefined;
  return key === 'ArrowLeft'
    ? before.findLast((box) => box.frame.depth === depth)
    : after.find((box) => box.frame.depth === depth);
}

/** A click or Enter zooms into a frame, and the arrows walk the tree. */
export function FlameGraph({ frames }: { frames: readonly Frame[] }): JSX.Element {
  const all = useMemo(() => flameBoxes(frames), [frames]);
  const zoom = Number(useSession().place.params.frame ?? 0);
  const [focus, setFocus] = useState(0);
  const [hover, setHover] = useState<number>();
  const view = (all[zoom] ?? all[0]) as Box;
  const placeOf = (box: Box): [number, number] => [
    Math.max(0, (box.left - view.left) / view.width),
    Math.min(1, (box.left + box.width - view.left) / view.width),
  ];
  const boxes = all.filter((box) => box === view || placeOf(box)[1] - placeOf(box)[0] >= NARROWEST);
  const focused = boxes.find((box) => box.index === focus) ?? view;
  const { frame: told } = all[hover ?? -1] ?? focused;
  const root = frames[0] as Frame;

  const walk = (event: KeyboardEvent): void => {
    if (!event.key.startsWith('Arrow')) return;
    event.preventDefault();
    setHover(undefined);
    const next = neighbourOf(boxes, focused, event.key);
    if (next)
      (event.currentTarget as HTMLElement).parentElement?.querySelectorAll('button')[boxes.indexOf(next)]?.focus();
  };
  return (
    <>
      <div
        class="flame"
        style={{ height: `${(Math.max(...boxes.map((box) => box.frame.depth)) + 1) * ROW_PIXELS}px` }}
        onPointerLeave={() => setHover(undefined)}
      >
        {boxes.map((box) => {
          const { frame, index, change } = box;
          const [left, right] = placeOf(box);
          const place = { left: asPercent(left), width: asPercent(right - left), top: `${frame.depth * ROW_PIXELS}px` };
          return (
            <button
              key={index}
              type="button"
              class={frame.baseline ? (change > 0 ? 'grew' : 'shrank') : ''}
              style={{ ...place, ...hueStyle(frame.service), '--change': asPercent(Math.abs(change) ** 0.7 * 0.6) }}
              tabIndex={box === focused ? 0 : -1}
              aria-label={printable(describeFrame(frame, root))}
              onClick={() => replaceParams({ frame: index === zoom ? undefined : index })}
              onFocus={() => setFocus(index)}
              // A frame that moves under a resting pointer must not displace the one that the keyboard chose.
              onPointerMove={() => setHover(index)}
              onKeyDown={walk}
            >
              {right - left > 0.025 && (
                <>
                  {Math.abs(change) >= 0.05 && <b>{timeChange(growthOf(frame))} </b>}
                  <Text>{frame.operation}</Text>{' '}
                  <span>
                    <Text>{frame.service}</Text>
                    {!frame.baseline && ` ${timeText(frame.inclusiveUs)}`}
                  </span>
                </>
              )}
            </button>
          );
        })}
      </div>
      <p class="legend">
        <span class="cut">
          <Text>{describeFrame(told, root)}</Text>
        </span>
        {told === focused.frame && <a href={operationHref(told)}>Open this operation</a>}
      </p>
    </>
  );
}
