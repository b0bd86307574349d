import type { SchemaObject } from '@nestjs/swagger';
import { allFields, type Model } from '../../config/model.js';
import type { Settings } from '../../config/settings.js';
import { OPERATORS } from '../../database/where/operators.js';
import { DEFAULT_DEPTH, DEFAULT_LIMIT } from '../../documents/options.js';
import { idSchema } from './field-schemas.js';
import type { Parameter, Subject } from './operation.js';
import { FLAG, TEXT, WHOLE } from './schema.js';

export function inQuery(name: string, schema: SchemaObject, description: string): Parameter {
  return { name, in: 'query', required: false, schema, description };
}

export function inPath(name: string, schema: SchemaObject, description: string): Parameter {
  return { name, in: 'path', required: true, schema, description };
}

export const idOf = (model: Model): Parameter => inPath('id', idSchema(model), `An id in \`${model.slug}\`.`);

export const WHERE = inQuery(
  'where',
  TEXT,
  'A filter as JSON, such as `{"id":{"exists":true}}`. Brackets work too: `where[id][exists]=true`. Operators: ' +
    `${Object.keys(OPERATORS).join(', ')}; join them with \`and\` and \`or\`.`,
);

const SORT = inQuery('sort', TEXT, 'Fields with commas between them. A leading `-` sorts downwards.');

export const firstOnly = ({ limits }: Settings): Parameter[] => [
  inQuery('limit', { ...WHOLE, minimum: 0, maximum: limits.limit }, 'Takes only the first so many. 0 is all.'),
  SORT,
];

export const paging = ({ limits }: Settings): Parameter[] => [
  WHERE,
  SORT,
  inQuery(
    'limit',
    { ...WHOLE, minimum: 0, maximum: limits.limit },
    `Documents in a page. Default ${DEFAULT_LIMIT}; 0 is all.`,
  ),
  inQuery('page', { ...WHOLE, minimum: 1 }, 'Default 1.'),
  inQuery('offset', { ...WHOLE, minimum: 0 }, 'Documents to skip, in place of `page`.'),
  inQuery('count', FLAG, '`false` gives only `docs`, `limit`, `hasNextPage` and `nextCursor`, and counts nothing.'),
  inQuery('after', TEXT, 'The `nextCursor` of the page before. The reply is as with `count=false`.'),
  inQuery('pagination', FLAG, `\`false\` gives all documents, if there are at most ${limits.limit}.`),
];

export function locales({ localization }: Settings): Parameter[] {
  if (!localization) return [];
  const { locales: codes, defaultLocale } = localization;
  return [
    inQuery('locale', { ...TEXT, enum: [...codes, 'all'] }, `Default \`${defaultLocale}\`.`),
    inQuery('fallback-locale', { ...TEXT, enum: [...codes, 'none'] }, 'Used where `locale` has no value.'),
  ];
}

/** What shapes the documents of a reply. `depth` is listed only where there is something to populate. */
export function shaping({ model, settings }: Subject, defaultDepth = DEFAULT_DEPTH): Parameter[] {
  const maximum = settings.limits.depth;
  const description = `Levels of relationships to populate. Default ${Math.min(defaultDepth, maximum)}.`;
  const hasRelationships = allFields(model.fields).some(({ target, unlisted }) => target && !unlisted);
  const depth = inQuery('depth', { ...WHOLE, minimum: 0, maximum }, description);
  return [...(hasRelationships ? [depth] : []), ...locales(settings)];
}

const SELECT: Parameter = {
  ...inQuery(
    'select',
    { type: 'object', additionalProperties: FLAG, example: {} },
    'Only the fields that are `true` or, if any is `false`, all but those: `select[title]=true`.',
  ),
  style: 'deepObject',
  explode: true,
};

export const selecting = (subject: Subject): Parameter[] => [...shaping(subject), SELECT];
