// Package srm is the security reference monitor: it decides access, and says why.
//
// Check and Explain are pure functions of a token, a descriptor and a request,
// and any program may use them. Start with NewSubject.
//
// A Monitor keeps one machine's tree of objects. The daemon assembles it; other
// programs reach it through SrmService and LsaService.
package srm
