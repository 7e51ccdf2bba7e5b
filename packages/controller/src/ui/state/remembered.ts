interface Remembered {
  get(): string | undefined;
  set(value: string | undefined): void;
}

/** A browser can refuse storage, as some do for a file. The value then lasts as long as the page. */
function rememberedIn(storage: () => Storage, key: string): Remembered {
  let held: string | undefined;
  try {
    held = storage().getItem(key) ?? undefined;
  } catch {}
  return {
    get: () => held,
    set(value): void {
      held = value;
      try {
        if (value === undefined) storage().removeItem(key);
        else storage().setItem(key, value);
      } catch {}
    },
  };
}

/** The token is forgotten with its tab. */
export const remembered: Record<'token' | 'theme', Remembered> = {
  token: rememberedIn(() => sessionStorage, 'spanwise-token'),
  theme: rememberedIn(() => localStorage, 'spanwise-theme'),
};
