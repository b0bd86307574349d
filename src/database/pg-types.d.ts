declare module 'pg-types/lib/textParsers.js' {
  export function init(register: (type: number, parser: (text: string) => unknown) => void): void;
}
