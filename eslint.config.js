import path from 'node:path';
import js from '@eslint/js';
import { defineConfig, globalIgnores } from 'eslint/config';
import globals from 'globals';
import tseslint from 'typescript-eslint';

const SRC = path.join(import.meta.dirname, 'src');

/** The parts of src/, top to bottom. A part imports only from the rows below its own. */
const LAYERS = [
  ['cli', 'testing'],
  ['import', 'embedded-postgres'],
  ['index'],
  ['auth.module'],
  ['core.module'],
  ['features'],
  ['pages'],
  ['http'],
  ['auth.service', 'permissions.service'],
  ['accounts'],
  ['documents'],
  ['credentials', 'mail', 'audit'],
  ['access'],
  ['runtime'],
  ['database'],
  ['config', 'errors'],
];
/** The imports allowed within a row, as importer: imported. */
const SIDEWAYS = { config: 'errors' };

const partOf = (file) =>
  path
    .relative(SRC, file)
    .split(path.sep)[0]
    .replace(/\.[jt]s$/, '');
const rowOf = (part) => LAYERS.findIndex((row) => row.includes(part));

// Compares resolved paths, which no-restricted-imports cannot: it sees only the text of an import.
const layers = {
  meta: {
    type: 'problem',
    schema: [],
    messages: {
      order: '"{{from}}" may not import "{{to}}": a part of src imports only from those below it (see LAYERS).',
      unknown: '"{{from}}" has no place in LAYERS in eslint.config.js.',
    },
  },
  create(context) {
    const from = partOf(context.filename);
    if (rowOf(from) === -1)
      return { Program: (node) => context.report({ node, messageId: 'unknown', data: { from } }) };
    const check = ({ source }) => {
      if (typeof source?.value !== 'string' || !source.value.startsWith('.')) return;
      const to = partOf(path.resolve(path.dirname(context.filename), source.value));
      if (to === from || rowOf(to) > rowOf(from) || SIDEWAYS[from] === to) return;
      context.report({ node: source, messageId: 'order', data: { from, to } });
    };
    return { 'ImportDeclaration, ImportExpression, ExportNamedDeclaration, ExportAllDeclaration, TSImportType': check };
  },
};

const unused = ['error', { argsIgnorePattern: '^_', ignoreRestSiblings: true }];

export default defineConfig(
  globalIgnores(['dist', '.cache', 'coverage', '.data']),
  {
    extends: [js.configs.recommended],
    languageOptions: { globals: globals.node },
    rules: { 'no-unused-vars': unused },
  },
  {
    files: ['**/*.ts'],
    extends: [tseslint.configs.recommended],
    languageOptions: { parserOptions: { tsconfigRootDir: import.meta.dirname } },
    rules: { '@typescript-eslint/no-unused-vars': unused },
  },
  {
    files: ['src/**/*.ts'],
    extends: [tseslint.configs.strictTypeChecked],
    languageOptions: { parserOptions: { project: 'tsconfig.build.json' } },
    plugins: { local: { rules: { layers } } },
    rules: {
      'local/layers': 'error',
      '@typescript-eslint/explicit-function-return-type': ['error', { allowExpressions: true }],
      // TypeORM declares its option bags as classes, and takes plain objects for them.
      '@typescript-eslint/no-unsafe-class-instance-assignment': 'off',
      '@typescript-eslint/no-confusing-void-expression': ['error', { ignoreArrowShorthand: true }],
      '@typescript-eslint/no-extraneous-class': ['error', { allowStaticOnly: true, allowWithDecorator: true }],
      '@typescript-eslint/no-unused-vars': unused,
      '@typescript-eslint/restrict-template-expressions': [
        'error',
        { allowNumber: true, allowAny: false, allowBoolean: false, allowNullish: false, allowRegExp: false },
      ],
    },
  },
);
