import { explain, parseOperation } from '../../access/explain.js';
import { filterInWords } from '../../access/filter-words.js';
import { documentNode } from '../../access/tree.js';
import type { Model } from '../../config/model.js';
import { titleCase } from '../../config/names.js';
import type { ExplainStep, Operation } from '../../config/types/access.js';
import type { AuthError } from '../../errors.js';
import { failureOf } from '../../http/reply.js';
import { Form, type Option } from '../../pages/view/form.js';
import { type Content, type Markup, markup } from '../../pages/view/markup.js';
import { badge, hidden } from '../../pages/view/parts.js';
import type { Visit } from '../../pages/visit.js';
import type { Call } from '../../runtime/call.js';
import { OPERATIONS, restrictions } from './tables.js';

function stepItem({ user }: Call, model: Model, { rule, message, where, matched }: ExplainStep): Markup {
  const filter = where && markup` It allows only where <strong>${filterInWords(model, where, user)}</strong>.`;
  return markup`<li>${matched === undefined && markup`<code>${rule}</code>: `}${message}${filter}</li>`;
}

async function withheldFields(inspected: Call, model: Model, operation: Operation, id?: string): Promise<Content> {
  if (operation === 'delete' || operation === 'unlock') return undefined;
  const node = await documentNode(inspected, model, { id: operation === 'create' ? undefined : id });
  const labels = restrictions(model.fields, node, [operation]).map(({ label }) => label);
  return labels.length > 0 && markup`<li>Fields withheld: ${labels.join(', ')}.</li>`;
}

async function explanation({ query }: Visit, inspected: Call): Promise<Markup> {
  const model = inspected.runtime.registry.get(query.on);
  const operation = parseOperation(model, query.operation);
  const id = query.id?.trim() || undefined;
  const { allowed, steps } = await explain(inspected, { model, operation, id });
  const answer = allowed ? badge('Allowed', 'allow') : badge('Denied', 'deny');
  const verdict = steps.at(-1)?.result === 'filter' ? badge('Depends on the document', 'filter') : answer;
  const isAboutOne = id !== undefined && operation !== 'create' && model.kind !== 'global';
  return markup`<div class="stack" role="status">
    <h3>${titleCase(operation)} ${isAboutOne ? `${model.singular} #${id}` : model.plural} ${verdict}</h3>
    <ol class="steps">
      ${steps.map((step) => stepItem(inspected, model, step))}
      ${allowed && (await withheldFields(inspected, model, operation, id))}
    </ol>
  </div>`;
}

/** The form that asks about one operation, with the answer to the question in the address. */
export async function whySection(visit: Visit, inspected: Call, userKey: string): Promise<Markup> {
  const { query, call, res } = visit;
  let answer: Content;
  let error: AuthError | undefined;
  try {
    answer = query.on !== undefined && (await explanation(visit, inspected));
  } catch (thrown) {
    ({ error } = failureOf(call.runtime, res, thrown));
  }
  const form = new Form('why', { operation: 'read', ...query }, error);
  const models = call.runtime.registry.models.map(({ slug, plural }): Option => [slug, plural]);
  const operations = OPERATIONS.map((operation): Option => [operation, titleCase(operation)]);
  const controls = [
    [hidden('collection', visit.collectionQuery()), hidden('user', userKey), hidden('q', query.q)],
    form.select({ name: 'on', label: 'Collection or global' }, models),
    form.select({ name: 'operation', label: 'Operation' }, operations),
    form.input({ name: 'id', label: 'Document id' }, { autocomplete: 'off' }),
  ];
  return markup`<section id="why" class="card stack" aria-labelledby="why-title">
    <h2 id="why-title">Why?</h2>
    <form class="inline" action="${visit.href('access')}#why">${form.alert()}${controls}<button class="primary">Explain</button></form>
    ${answer}
  </section>`;
}
