// How a camelCase name is written as a flag and as a variable.

export const flagOf = (key: string): string => `--${key.replace(/[A-Z]/g, '-$&').toLowerCase()}`;
export const variableOf = (key: string): string => `SPANWISE_${key.replace(/[A-Z]/g, '_$&').toUpperCase()}`;
