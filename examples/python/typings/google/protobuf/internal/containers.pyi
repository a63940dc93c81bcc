RepeatedCompositeFieldContainer = list
RepeatedScalarFieldContainer = list
