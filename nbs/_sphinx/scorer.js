// How the search ranks pages. Sphinx scores a match by where in a page it is, and the weights
// below are its defaults. We add what the page is for: a user wants the reference or the guide
// before a lecture, and any of those before the implementation.
var Scorer = {
  objNameMatch: 11,
  objPartialMatch: 6,
  objPrio: { 0: 15, 1: 5, 2: -5 },
  objPrioDefault: 0,
  title: 15,
  partialTitle: 7,
  term: 5,
  partialTerm: 2,

  // The first pattern that fits a page's path gives its bonus.
  bonuses: [
    [/^reference\/rd$/, 21], // the main job: only a title in the guide or a name comes before it
    [/^reference\/(helpers|example_data)$/, 6],
    [/^nbs\/guide\/(development|bibliography)$/, 6],
    [/^(reference\/[a-z]|nbs\/guide\/)/, 13],
    [/^reference\//, 12], // result classes
    [/\/\d\d_\w+$/, 9], // lectures
    [/\/implementation\/|^nbs\/(core|files|simulation|studies|app)\//, -10],
    [/./, 6], // reports, the tour and the chapters' opening pages
  ],

  score: ([page, , , , score]) => score + Scorer.bonuses.find(([path]) => path.test(page))[1],
};
