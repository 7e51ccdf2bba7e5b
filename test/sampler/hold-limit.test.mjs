import { expect, test } from 'vitest';
import { HoldLimit } from '#sampler/request/hold-limit';

test('the oldest holders make room, in whatever order the others have left', () => {
  const limit = new HoldLimit();
  const gaveUp = [];
  const hold = (name, spans, now = 0) => {
    const letGo = () => {
      gaveUp.push(name);
      limit.release(holding);
    };
    const holding = limit.enrol({ letGo }, now);
    limit.add(holding, spans, now);
    return holding;
  };
  const holdings = ['a', 'b', 'c', 'd', 'e'].map((name) => hold(name, 6000));
  for (const left of [2, 4, 0]) limit.release(holdings[left]);
  hold('f', 20_000);
  expect(gaveUp).toEqual([]);
  hold('g', 6000);
  expect(gaveUp).toEqual(['b']);
  hold('five minutes later', 1, 300_000);
  expect(gaveUp).toEqual(['b', 'd', 'f', 'g']);
  hold('too large', 40_000, 300_000);
  expect(gaveUp.slice(4)).toEqual(['five minutes later', 'too large']);
});
