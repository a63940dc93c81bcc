package lab

import (
	"maps"
	"slices"

	"example.com/ntauth/internal/base/duration"
	"example.com/ntauth/internal/enctypename"
)

// A schema is one node of a JSON Schema.
type schema map[string]any

// properties maps each key of an object to the schema of its value.
type properties map[string]schema

// These are the schemas of the simple values in a lab file.
var (
	// textSchema also accepts numbers and booleans, because the loader reads those as text too.
	textSchema     = schema{"type": []string{"string", "number", "boolean"}}
	textsSchema    = oneOrListOf(textSchema)
	numberSchema   = schema{"type": "integer", "minimum": 0}
	positiveSchema = schema{"type": "integer", "minimum": 1}
	booleanSchema  = schema{"enum": []any{true, false, "yes", "no", "on", "off"}}

	durationSchema = schema{
		"type":     []string{"string", "integer"},
		"pattern":  duration.Pattern.String(),
		"examples": []string{"30s", "10m", "8h", "42d"},
	}
	rightsSchema = oneOrListOf(schema{
		"type": []string{"string", "integer"},
		"examples": []string{
			"read", "write", "execute", "modify", "all", "delete",
			"read_control", "write_dac", "write_owner", "system_security", "maximum",
		},
	})
	encryptionTypeSchema = schema{"type": []string{"string", "integer"}, "examples": enctypename.All()}
	objectTypeSchema     = enumOf("file", "folder", "key", "service", "process", "ds")
)

// describe returns a copy of the schema with a description, which editors show as help.
func (s schema) describe(description string) schema {
	described := maps.Clone(s)
	described["description"] = description
	return described
}

// extend returns a copy of an object's schema with more properties.
func (s schema) extend(more properties) schema {
	all := maps.Clone(s["properties"].(properties))
	maps.Copy(all, more)

	extended := maps.Clone(s)
	extended["properties"] = all
	return extended
}

// objectOf describes a mapping with fixed keys. If no key is required, the mapping can be left empty.
func objectOf(keys properties, required ...string) schema {
	s := schema{
		"type":                 []string{"object", "null"},
		"properties":           keys,
		"additionalProperties": false,
	}
	if len(required) > 0 {
		s["type"] = "object"
		s["required"] = required
	}
	return s
}

// mapOf describes a mapping whose keys are names.
func mapOf(each schema) schema {
	return schema{"type": []string{"object", "null"}, "additionalProperties": each}
}

func listOf(item schema) schema {
	return schema{"type": []string{"array", "null"}, "items": item}
}

func oneOrListOf(item schema) schema {
	return schema{"anyOf": []schema{item, listOf(item)}}
}

func enumOf[T ~string](words ...T) schema {
	return schema{"enum": slices.Sorted(slices.Values(words))}
}

func enumOfKeys[T any](words map[string]T) schema {
	return schema{"enum": slices.Sorted(maps.Keys(words))}
}
